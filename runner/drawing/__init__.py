"""Drawing that needs no store: the style of all figures, and the picture of a network."""
