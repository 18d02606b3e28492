# @package _global_
# Islands against one population. Each design breeds 200,000 networks, a quarter of them mutants.
replicates: 40
fitness:
  partial: expected
evolution:
  stop_when_perfect: false
hydra:
  sweeper:
    params:
      data.fraction: 1,0.5
sweeps:
  - {label: 1 x 50, evolution.generations: 4000}
  - {label: 1 x 200, evolution.generations: 1000, evolution.population: 200}
  - {label: 4 x 50 ring, evolution.generations: 1000, evolution.islands: 4}
  - label: 4 x 50 complete
    evolution.generations: 1000
    evolution.islands: 4
    evolution.topology: complete
