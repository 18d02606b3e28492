# @package _global_
# No sweep: one point, with whatever the command line sets.
