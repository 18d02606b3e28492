"""From Hydra's configs, or plain keys and values, to validated settings."""
