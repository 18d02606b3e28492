"""One module for each kind of figure; ``registry`` puts them in order."""
