"""Simulated annealing over networks. docs/annealing.md explains the two objectives."""
