"""Statistics of a finished fit, which are quick to work out and so are not stored."""
