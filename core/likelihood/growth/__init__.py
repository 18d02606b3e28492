"""Directed effects: how each taxon changes the growth of each other, from one visit to the next."""

EFFECTS_REVISION = 1
