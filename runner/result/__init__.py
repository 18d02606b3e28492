"""A fit for people: as tables, in words, as the Python result, and for other programs."""
