# @package _global_
# The literal sampled fitness beside its quicker form, on a whole condition of some_attractors.
replicates: 40
data:
  fraction: 0.5
hydra:
  sweeper:
    params:
      fitness.partial: sampled,expected
