"""Workers as jobs of a batch system, over TLS with throwaway credentials."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from distributed import Client, LocalCluster, Security

from esabo.core.errors import InputError
from esabo.runner.clusters.addresses import scheduler_address
from esabo.runner.clusters.dask_pool import NO_DASHBOARD, DaskPool, quiet_dask
from esabo.runner.clusters.fleet import Fleet
from esabo.runner.clusters.job_scripts import core_requests, job_script
from esabo.runner.clusters.pool import ClusterError
from esabo.runner.clusters.queues import SYSTEMS
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.files import PARTIAL
from esabo.runner.process import allow_many_connections

_LIVES = 4  # times Dask's own allowance, as jobs are also cancelled and preempted in droves


@contextmanager
def _private_folder(workspace: Path) -> Iterator[Path]:
    """Keep a folder that only its owner can enter, in the output so that the nodes can see it."""
    folder = Path(tempfile.mkdtemp(PARTIAL, ".esabo-tls-", workspace))
    try:
        yield folder
    finally:
        # Cancelled jobs still write here that they ended, so it first moves out of their reach.
        with suppress(OSError):
            folder = folder.rename(folder.with_suffix(f".over{PARTIAL}"))
        shutil.rmtree(folder, ignore_errors=True)


def _write_credentials(folder: Path) -> Security:
    made = Security.temporary()
    key, certificate = str(folder / "key"), str(folder / "certificate")
    Path(key).write_text(made.tls_client_key)
    Path(certificate).write_text(made.tls_client_cert)
    files = {"tls_ca_file": certificate}
    for role in ("scheduler", "worker", "client"):
        files |= {f"tls_{role}_key": key, f"tls_{role}_cert": certificate}
    return Security(require_encryption=True, **files)


def _diagnose(fleet: Fleet, log: Path, start: int, address: str) -> str:
    if fleet.is_empty and fleet.refusal:
        return f"{fleet.command} goes on refusing the jobs: {fleet.refusal}"
    written = log.read_bytes()[start:].decode(errors="replace") if log.exists() else ""
    if not written.strip():
        return (
            "No job has started: they are still queued, or cannot write to the output folder. "
            "Check cluster.queue, cluster.memory and cluster.walltime, or wait longer."
        )
    ending = "\n".join(written.strip().splitlines()[-5:])
    return (
        f"Jobs started, but none joined the scheduler at {address}. Check cluster.interface, "
        f"cluster.scheduler_interface and cluster.prologue. {log} ends:\n{ending}"
    )


@contextmanager
def open_pool(settings: ClusterSettings, workspace: Path, most_tasks: int) -> Iterator[DaskPool]:
    """Start a scheduler here and keep worker jobs in the queue, until the block ends."""
    command = SYSTEMS[settings.kind].submit
    if not shutil.which(command):
        raise InputError(
            f"cluster={settings.kind} submits jobs with {command}, which is not on this machine. "
            "Start the run on a login node, or use cluster=local."
        )
    key = "cluster.scheduler_interface" if settings.scheduler_interface else "cluster.interface"
    host = scheduler_address(settings.scheduler_interface or settings.interface, key)
    workspace = workspace.resolve()
    log = workspace / "workers.log"
    log_start = log.stat().st_size if log.exists() else 0
    jobs = math.ceil((settings.workers or min(most_tasks, 8)) / settings.workers_per_job)
    allow_many_connections()
    with quiet_dask(), ExitStack() as stack:
        private = stack.enter_context(_private_folder(workspace))
        scheduler = LocalCluster(
            n_workers=0,
            host=host,
            protocol="tls://",
            security=_write_credentials(private),
            dashboard_address=NO_DASHBOARD["dashboard_address"],
            scheduler_kwargs=NO_DASHBOARD,
        )
        address = stack.enter_context(scheduler).scheduler_address
        client = stack.enter_context(Client(scheduler, set_as_default=False))
        script = partial(job_script, settings, address, private=private, log=log)
        scripts = [partial(script, cores=request) for request in core_requests(settings)]
        fleet = Fleet(settings, jobs, private, scripts)
        stack.callback(fleet.cancel)
        diagnose = partial(_diagnose, fleet, log, log_start, address)

        def replenish() -> None:
            fleet.tend([str(worker.name) for worker in list(scheduler.scheduler.workers.values())])
            if fleet.is_hopeless:
                raise ClusterError(diagnose())

        yield DaskPool(client, settings.patience, diagnose, replenish, _LIVES)
