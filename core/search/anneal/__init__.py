"""Simulated annealing over signed networks. Read from the outside in:

``method``      the chains, and the phases that they pass through
``rounds``      one chain's round, at one temperature
``metropolis``  the compiled loop that accepts or rejects moves
``moves``       what is proposed

The two likelihoods are in ``core.likelihood``, and every tuned number in ``core.settings.tuning``.
"""
