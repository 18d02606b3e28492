"""MPI ranks, through dask-mpi: rank 0 is the scheduler, rank 1 the client, the rest workers."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cryptography  # noqa: F401  # Security.temporary needs it; missing, it names the extra
import dask.config
import dask_mpi
from distributed import Client, Security

from esabo.core.errors import InputError
from esabo.runner.clusters.dask_pool import (
    LOOPBACK,
    NO_DASHBOARD,
    DaskPool,
    interface_addresses,
    quiet_dask,
)
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.interrupts import ignore_stop_signals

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
    nodes = dict(world.allgather((socket.gethostname(), interface_addresses())))
    shared = [name for name in interface_addresses() if all(name in has for has in nodes.values())]
    if settings.interface is None and len(nodes) == 1:
        return next(name for name, address in interface_addresses().items() if address == LOOPBACK)
    if settings.interface not in shared:
        raise InputError(
            "Set cluster.interface to the network that joins the nodes. They all have: "
            f"{', '.join(shared)}."
        )
    return settings.interface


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
            client.wait_for_workers(workers, timeout=min(settings.timeout, 10))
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
    with quiet_dask(), dask.config.set(_shared_credentials(world)):
        is_client = dask_mpi.initialize(
            interface=interface,
            protocol="tls",
            memory_limit=0,
            worker_options={**NO_DASHBOARD, "death_timeout": settings.timeout},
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
    with Client(set_as_default=False) as client:
        yield DaskPool(client, settings.timeout, lambda: "Check cluster.interface.")
