"""The science: arrays in, arrays out, and no files, Dask, Hydra or Zarr.

Each part imports only from those before it:

``boolean``    networks, their update rules, attractors and basins
``settings``   the frozen settings that the science reads, and its tuned numbers
``data``       simulators, ESABO scores, and measures against a known network
``likelihood`` how well a network explains the samples: fitness, likelihoods and fits
``problem``    what a search is given, and what it returns
``search``     the inference methods
``judgement``  which of a search's links can be believed
``questions``  what differs between groups, what will grow, and the stable states
"""
