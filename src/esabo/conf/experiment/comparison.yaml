# @package _global_
# Ours beside the paper's methods and three established ones, also on data from another model.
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
