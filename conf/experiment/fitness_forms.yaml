# @package _global_
# The literal sampled fitness beside its quicker form, on one whole condition of some_attractors.
replicates: 40
data:
  fraction: 0.25
hydra:
  sweeper:
    params:
      fitness.partial: sampled,expected
