"""A scheduler that is already running. It is left running."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from esabo.core.errors import InputError
from esabo.runner.clusters.dask_pool import DaskPool, quiet_dask
from esabo.runner.clusters.settings import ClusterSettings


@contextmanager
def open_pool(settings: ClusterSettings, workspace: Path, most_tasks: int) -> Iterator[DaskPool]:
    if not settings.address:
        raise InputError("cluster=remote needs cluster.address, such as tcp://127.0.0.1:8786.")
    with quiet_dask():
        try:
            client = Client(
                settings.address, timeout=min(settings.timeout, 15), set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No scheduler answers at {settings.address} ({error}). Check the address, that "
                "the scheduler runs, and for tls:// the credentials in Dask's configuration."
            ) from None
        with client:
            reason = f"Start some with: dask worker {settings.address} --nthreads 1"
            yield DaskPool(client, settings.timeout, lambda: reason)
