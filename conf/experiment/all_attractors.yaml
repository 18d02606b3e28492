# @package _global_
# The paper's section 3.1: 40 networks of 15 taxa, with all their attractors known.
replicates: 40
evolution:
  stop_when_perfect: false  # the fitness curves go on to the last generation
hydra:
  sweeper:
    params:
      method: threshold,evolution,random_mutation,random_start
