# @package _global_
# The scores of Claussen et al. (2017) beside the paper's refined ones.
replicates: 40
hydra:
  sweeper:
    params:
      scores.form: refined,2017
      method: threshold,evolution
