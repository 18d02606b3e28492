"""How well a network explains the samples: the paper's fitness, likelihoods and their fits."""
