# @package _global_
# As many taxa as a table has at the rank of genus.
method: auto
replicates: 25
data:
  taxa: 100
  positive_links: 100
  negative_links: 100
  samples: 1000
  flip: 0.01
