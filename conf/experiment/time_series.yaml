# @package _global_
# Directed effects in simulated time series, beside methods whose links have no direction.
replicates: 10
fitness:
  partial: expected
hydra:
  sweeper:
    params:
      method: auto,flashweave
sweeps:
  - {data: time_series, data.totals: "false,true"}
  - {data: time_series, data.season: 0.3}
  - {data: presence_series, method: "auto,threshold"}
