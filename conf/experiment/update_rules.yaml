# @package _global_
# The rule of the paper's discussion, in which nothing dies, beside its main rule.
replicates: 40
hydra:
  sweeper:
    params:
      rule: threshold,persistent
      method: threshold,evolution
