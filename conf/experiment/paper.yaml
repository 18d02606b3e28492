# @package _global_
# Every experiment of the reproduction, on one cluster and into one store.
sweeps:
  - experiment: all_attractors,some_attractors,large_networks,saliva
  - experiment: update_rules,score_forms,islands
