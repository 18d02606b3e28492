# @package _global_
# Scores alone against evolution, on simulated networks whose attractors are all known.
replicates: 20
hydra:
  sweeper:
    params:
      method: threshold,evolution
