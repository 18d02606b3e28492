"""The kinds of cluster, by the name that ``cluster=`` takes."""

# Kind: its module, and the extra that installs what it imports.
CLUSTERS = {
    "serial": ("serial", None),
    "local": ("local", None),
    "mpi": ("mpi", "mpi"),
    "slurm": ("batch", "batch"),
    "pbs": ("batch", "batch"),
    "sge": ("batch", "batch"),
    "lsf": ("batch", "batch"),
    "remote": ("remote", None),
}
