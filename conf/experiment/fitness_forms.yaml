# @package _global_
# The literal sampled fitness beside its quicker form, on a whole condition of large_networks.
defaults:
  - override /data: n22
  - override /evolution: elitist
replicates: 25
data:
  fraction: 0.25
hydra:
  sweeper:
    params:
      fitness.partial: sampled,expected
