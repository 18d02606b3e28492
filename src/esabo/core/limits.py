"""Sizes that the table reader advises on too, and so must know without loading numba."""

MOST_TAXA = 2000  # that vary; a larger table is read, but no network is inferred from it
EXHAUSTIVE_LIMIT = 30  # above this many taxa, the 2^N states are not enumerated
