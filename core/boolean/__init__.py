"""Signed threshold networks: update rules, attractors, basins and the sampler."""
