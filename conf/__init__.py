"""Hydra config groups, loaded as ``pkg://esabo.conf``."""
