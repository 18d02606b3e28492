"""The tests of store format 1, kept only to finish such a store as it was begun.

They know nothing of covariates or hidden gradients. Nothing here may change its results.
"""
