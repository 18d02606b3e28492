"""One inferred network: the result object, its verdict, and forms that other programs read."""
