"""Abundance tables as pipelines write them, turned into presence matrices.

`load.load_table` is the entry point: `formats` picks a reader by the file's content, the reader
returns `abundance.Abundance`, and the options select, collapse and binarise it.
"""
