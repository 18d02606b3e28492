"""Worker processes on this machine, listening on loopback only, over TLS."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from esabo.runner.clusters.addresses import LOOPBACK
from esabo.runner.clusters.dask_pool import NO_DASHBOARD, DaskPool, quiet_dask
from esabo.runner.clusters.pool import ClusterError
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.interrupts import children_deaf_to_ctrl_c

_STARTS = 3  # Dask replaces a worker that dies later, but gives up if one dies as it starts
_NO_WORKERS = "Workers do not start here; try cluster=serial."


def _stop(cluster: LocalCluster) -> None:
    """Workers hold nothing of value, so none is waited for."""
    for nanny in cluster.workers.values():
        nanny.close_gracefully()  # do not start another
        if nanny.pid:
            with suppress(psutil.Error):
                psutil.Process(nanny.pid).kill()
    cluster.close()


def _start(workers: int, scratch: str) -> LocalCluster:
    for _ in range(_STARTS):
        try:
            return LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                protocol="tls://",
                security=Security.temporary(),  # or any user of this machine could connect
                dashboard_address=NO_DASHBOARD["dashboard_address"],
                scheduler_kwargs=NO_DASHBOARD,
                memory_limit=0,  # Dask's remedy, spilling results, would free nothing
                local_directory=scratch,
                silence_logs=logging.CRITICAL + 1,
            )
        except (RuntimeError, OSError) as error:
            reason = error.__cause__ or error
    raise ClusterError(f"{_NO_WORKERS} The cause: {reason}")


@contextmanager
def open_pool(settings: ClusterSettings, workspace: Path, most_tasks: int) -> Iterator[DaskPool]:
    """Start a scheduler and its workers on this machine, and stop them when the block ends."""
    with quiet_dask(), ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        with children_deaf_to_ctrl_c():
            cluster = _start(settings.workers or min(CPU_COUNT, most_tasks), scratch)
            stack.callback(_stop, cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        yield DaskPool(client, settings.patience, lambda: _NO_WORKERS)
