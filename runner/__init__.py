"""Everything that touches the world. ``cli`` and ``library`` are the two ways in."""
