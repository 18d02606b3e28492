"""The steps that several models share: choosing and fitting each level, and judging the links."""
