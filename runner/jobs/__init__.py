"""A plan's runs, cut into tasks and sent to a pool of workers."""
