"""A scheduler that is already running. It is left running."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from distributed import Client

from esabo.core.errors import InputError
from esabo.runner.build import build
from esabo.runner.clusters.dask_pool import DaskPool, other_build, quiet_dask
from esabo.runner.clusters.settings import ClusterSettings


def _check_build(client: Client, address: str) -> None:
    """Another version would mix its results into the store."""
    askers = {f"The scheduler at {address}": client.run_on_scheduler, "A worker": client.run}
    for who, ask in askers.items():
        try:
            answer = ask(build)
        except OSError:  # a worker that is out of reach is checked with its first task
            continue
        except Exception as error:
            answer = f"in another version or none ({type(error).__name__}: {str(error)[:100]})"
        for theirs in {*(answer.values() if isinstance(answer, dict) else [answer])} - {build()}:
            raise InputError(other_build(who, theirs))


@contextmanager
def open_pool(settings: ClusterSettings, workspace: Path, most_tasks: int) -> Iterator[DaskPool]:
    """Connect to the scheduler at ``cluster.address``, and check that it runs this version."""
    if not settings.address:
        raise InputError("cluster=remote needs cluster.address, such as tcp://127.0.0.1:8786.")
    with quiet_dask():
        try:
            client = Client(
                settings.address, timeout=min(settings.patience, 15), set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No scheduler answers at {settings.address} ({error}). Check the address, that "
                "the scheduler runs, and for tls:// the credentials in Dask's configuration."
            ) from None
        with client:
            _check_build(client, settings.address)
            reason = f"Start some with: dask worker {settings.address} --nthreads 1"
            yield DaskPool(client, settings.patience, lambda: reason, lives=2)
