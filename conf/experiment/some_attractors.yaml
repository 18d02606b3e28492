# @package _global_
# The paper's section 3.2: the same networks, from the attractors with the largest basins.
replicates: 40
fitness:
  partial: expected  # a quicker form of the sampled fitness; experiment=fitness_forms compares them
hydra:
  sweeper:
    params:
      data.fraction: 0.75,0.5,0.25
      method: threshold,evolution,random_mutation,random_start
