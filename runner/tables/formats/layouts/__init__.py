"""Layouts of rows and columns. Each module has ``recognises(page)`` and ``read(page)``."""
