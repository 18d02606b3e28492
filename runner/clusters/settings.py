"""Where a sweep runs. None of this changes a result, so it may differ when a run is resumed."""

from dataclasses import dataclass

from esabo.core.settings.schema import setting

# By the name that ``cluster=`` takes: its module, and the extra that installs what that imports.
CLUSTERS = {
    "serial": ("serial", None),
    "local": ("local", None),
    "mpi": ("mpi", "mpi"),
    **dict.fromkeys(("slurm", "pbs", "sge", "lsf"), ("batch", "batch")),
    "remote": ("remote", None),
}

# These go into job scripts, where anything else could end a directive or start a command.
_WORD = (r"\w[\w.,:@+/-]*", "a name of letters, digits and . , : @ + / - _")
_LINE = (r"[^\r\n]*", "one line of text each")
_TIME = (r"(\d+-)?\d+(:\d\d){1,2}|\d+-\d+", "a time such as 12:30:00 or 2-00:00:00")
_SIZE = (r"(?i)\d+(\.\d+)? ?[MGT]i?B?", "a size such as 2GB")


@dataclass(frozen=True)
class ClusterSettings:
    """These are the ``cluster.*`` settings, which docs/clusters.md describes."""

    kind: str = setting("local", choices=CLUSTERS)
    workers: int | None = setting(None, 1, 100_000)
    interface: str | None = setting(None, form=_WORD)
    timeout: float | None = setting(None, 1)
    address: str | None = None
    workers_per_job: int = setting(1, 1, 1024)
    memory: str | None = setting(None, form=_SIZE)
    walltime: str = setting("01:00:00", form=_TIME)
    queue: str | None = setting(None, form=_WORD)
    account: str | None = setting(None, form=_WORD)
    directives: tuple[str, ...] = setting((), form=_LINE)
    prologue: tuple[str, ...] = ()
    scheduler_interface: str | None = setting(None, form=_WORD)

    def __post_init__(self) -> None:
        if self.timeout is None:  # batch jobs may wait in the queue
            is_batch = CLUSTERS[self.kind][0] == "batch"
            object.__setattr__(self, "timeout", 3600.0 if is_batch else 120.0)

    @property
    def patience(self) -> float:
        """Return ``timeout`` in seconds, which is never left open."""
        assert self.timeout is not None
        return self.timeout
