"""Layouts of rows and columns. Each has a reader, and all but plain a test of a page."""
