"""From a file's bytes to rows of cells, and from those to a matrix."""
