"""An inferred network in forms that other programs read."""
