"""The science: arrays in, arrays out. Internal; the public names are in ``esabo``."""
