"""Abundance tables as pipelines write them, turned into presence matrices.

``load.load_table`` is the entry point. ``cells`` makes a grid of a file's bytes, a reader in
``formats`` makes abundances of that, and ``prepare`` selects, sums and binarises them.
``metadata`` reads the conditions on the samples, and their design.
"""
