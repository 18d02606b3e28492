"""One module for each format. Each returns an ``Abundance``, and ``registry`` picks among them."""
