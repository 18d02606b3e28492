# @package _global_
# The default method of infer on complete, partial and noisy data, for both of the paper's sizes.
method: auto
sweeps:
  - {replicates: 40, data.fraction: "1,0.5,0.25"}
  - {replicates: 40, data: noisy}
  - {replicates: 25, data: n22, data.fraction: "1,0.5,0.25"}
  - {replicates: 25, data: n22, data.samples: 300, data.flip: 0.02}
