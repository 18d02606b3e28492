"""Samples: where they come from, their ESABO scores, and measures against a known network."""
