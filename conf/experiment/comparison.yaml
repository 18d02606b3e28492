# @package _global_
# Ours beside the paper's methods and three established ones, also on data from other models.
replicates: 25
fitness:
  partial: expected
hydra:
  sweeper:
    params:
      method: threshold,evolution,auto,cooccurrence,graphical_lasso,logistic
sweeps:
  - {data.fraction: 0.5}
  - {data: noisy}
  - {data.source: lotka_volterra, data.samples: "100,1000"}
  # The paper's evolution is not meant for 40 taxa.
  - data: survey
    data.source: markov,gradients,habitats,niches,uneven_depth
    method: threshold,auto,cooccurrence,graphical_lasso,logistic
