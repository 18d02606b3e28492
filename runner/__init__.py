"""Command line, tables, sweeps, clusters, store and report. Internal."""
