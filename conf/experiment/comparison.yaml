# @package _global_
# Ours beside the paper's methods and five established ones, also on data from other models.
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
  # Tables of reads. The first part has each world, and the others vary one thing at a time.
  - data: reads
    data.source: lognormal,lognormal_gradients,lognormal_habitats,lognormal_bloom,colonised,colonised_gradients,equilibria
    method: auto,spiec_easi,flashweave
  - {data: reads, data.samples: "80,1500", method: "auto,spiec_easi,flashweave"}
  - {data: reads, data.topology: "hubs,clusters", method: "auto,spiec_easi,flashweave"}
  - {data: reads, data.depth: "500,100000", method: "auto,spiec_easi,flashweave"}
  - {data: reads, data.depth_spread: 1.5, method: "auto,spiec_easi,flashweave"}
  - {data: reads, data.positive_links: 50, data.negative_links: 50, method: "auto,spiec_easi,flashweave"}
  - {data: reads, data.taxa: 12, data.positive_links: 6, data.negative_links: 6, method: "auto,spiec_easi,flashweave"}
