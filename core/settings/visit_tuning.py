"""The constants of repeated samples. docs/repeated-samples.md explains the method."""

# With fewer subjects, their series are cut into about so many blocks, for folds and bootstraps.
BLOCKS = 24
# The errors come from how so many runs of time disagree, each long enough to outlast a memory.
RUNS = 8
# What the table's own mean counts for, in visits, against a subject's earlier ones. One is chosen.
PRIOR_VISITS = (0.001, 0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 10.0)
FADING_GAPS = (3.0, 12.0)  # a recent mean forgets at these scales, in usual gaps
COEFFICIENT_SPREAD = 0.3  # of a taxon's own memory, around that of all taxa
MOST_SLOW_GRADIENTS = 4  # that every model of a series is made to have
