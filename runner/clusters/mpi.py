"""MPI ranks, through dask-mpi: rank 0 is the scheduler, rank 1 the client, the rest workers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.config
import dask_mpi
from distributed import Client, Security

from esabo.core.errors import InputError
from esabo.runner.clusters.addresses import interfaces, shared_interface
from esabo.runner.clusters.dask_pool import NO_DASHBOARD, DaskPool, quiet_dask
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.interrupts import ignore_stop_signals
from esabo.runner.process import allow_many_connections

_CLIENT_RANK = 1


def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"cluster=mpi finds no MPI library ({str(error).splitlines()[0]}). Load your site's "
            "MPI module, or on a laptop run: pip install mpich"
        ) from None
    return MPI.COMM_WORLD


def _choose_interface(world: Any, settings: ClusterSettings) -> str:
    """Every rank learns the same facts here, so that all of them refuse or none does."""
    if world.size < 3:
        raise InputError(
            f"cluster=mpi needs at least 3 ranks (scheduler, client, worker) and has {world.size}. "
            "Start it as: mpiexec -n 4 esabo run cluster=mpi"
        )
    own = interfaces()
    nodes = list({tuple(sorted(node.items())): node for node in world.allgather(own)}.values())
    asked = (settings.scheduler_interface if world.rank == 0 else None) or settings.interface
    if asked is not None:
        chosen = asked if asked in own else None
    elif len(nodes) == 1:
        chosen = next((name for name, address in own.items() if address.is_loopback), None)
    else:
        chosen = shared_interface(own, nodes)
    if None in world.allgather(chosen) or chosen is None:
        shared = [name for name in own if all(name in node for node in nodes)]
        raise InputError(
            "Set cluster.interface to the network that joins the nodes; where its name differs "
            f"between them, leave it out. They all have: {', '.join(shared)}."
        )
    return chosen


def _shared_credentials(world: Any) -> dict[str, Any]:
    """dask-mpi takes no credentials, but Dask reads them from its configuration."""
    security = world.bcast(Security.temporary() if world.rank == 0 else None)
    settings = {"require-encryption": True, "tls.ca-file": security.tls_ca_file}
    for role in ("scheduler", "worker", "client"):
        settings[f"tls.{role}.cert"] = security.tls_client_cert
        settings[f"tls.{role}.key"] = security.tls_client_key
    return {f"distributed.comm.{key}": value for key, value in settings.items()}


def _shut_down(settings: ClusterSettings, workers: int) -> None:
    """In this order every rank ends by itself; a worker still on its way would wait for ever."""
    with Client(set_as_default=False) as client:
        with suppress(TimeoutError):
            client.wait_for_workers(workers, timeout=min(settings.patience, 10))
        client.retire_workers(list(client.nthreads()), close_workers=True)
        time.sleep(0.5)
        client.shutdown()


@contextmanager
def take_rank(settings: ClusterSettings) -> Iterator[bool]:
    """Yield True on the client. The other ranks serve it, and yield False when it is done."""
    world = _world()
    interface = _choose_interface(world, settings)
    if world.rank != _CLIENT_RANK:
        ignore_stop_signals()  # the client saves its checkpoints, then ends them
    allow_many_connections()
    with quiet_dask(), dask.config.set(_shared_credentials(world)):
        is_client = dask_mpi.initialize(
            interface=interface,
            protocol="tls",
            memory_limit=0,
            worker_options={**NO_DASHBOARD, "death_timeout": settings.patience},
            exit=False,
            **NO_DASHBOARD,
        )
        try:
            yield is_client
        finally:
            if is_client:
                _shut_down(settings, world.size - 2)


@contextmanager
def open_pool(settings: ClusterSettings, workspace: Path, most_tasks: int) -> Iterator[DaskPool]:
    """Connect to the scheduler that `take_rank` has started."""
    with Client(set_as_default=False) as client:
        yield DaskPool(client, settings.patience, lambda: "Check cluster.interface.")
