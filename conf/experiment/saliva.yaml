# @package _global_
# The paper's section 3.3, on any table given with --table. Beside the paper's coin-flip control
# stands a stricter one, in which each taxon keeps its prevalence.
defaults:
  - override /evolution: elitist
evolution:
  generations: 3000
fitness:
  partial: expected
sweeps:
  - {data.source: table, replicates: 10}
  - {data.source: table_coin_flips, replicates: 25}
  - {data.source: table_shuffled, replicates: 10}
