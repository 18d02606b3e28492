# @package _global_
# The paper's 25 networks of 22 taxa, and its 25 sets of 138 coin-flip patterns.
defaults:
  - override /data: n22
  - override /evolution: elitist
replicates: 25
fitness:
  partial: expected
sweeps:
  - {label: strongest scores, method: threshold, data.fraction: "1,0.75,0.5,0.25"}
  - {label: "|Z| > 1", method: threshold, threshold.score: 1, data.fraction: "1,0.75,0.5,0.25"}
  - {method: evolution, data.fraction: "1,0.75,0.5,0.25"}
  - {method: evolution, data.source: coin_flips}
