"""Workers as jobs of a batch system, through dask-jobqueue, over TLS with throwaway credentials."""

import math
import shlex
import shutil
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import cryptography  # noqa: F401  # Security.temporary needs it; missing, it names the extra
import dask_jobqueue
from dask.utils import parse_bytes
from distributed import Client, Security
from distributed.core import Status

from esabo.core.errors import InputError
from esabo.runner.clusters.dask_pool import NO_DASHBOARD, DaskPool, check_interface, quiet_dask
from esabo.runner.clusters.pool import ClusterError
from esabo.runner.clusters.settings import ClusterSettings

_SYSTEMS = {
    "slurm": dask_jobqueue.SLURMCluster,
    "pbs": dask_jobqueue.PBSCluster,
    "sge": dask_jobqueue.SGECluster,
    "lsf": dask_jobqueue.LSFCluster,
}


def _system_options(settings: ClusterSettings, memory: int) -> dict[str, Any]:
    """What the systems spell differently. Without cluster.memory, the site's default applies."""
    asked, megabytes = settings.memory is not None, math.ceil(memory / 2**20)
    if settings.kind == "slurm":
        return {"account": settings.account, "job_directives_skip": [] if asked else ["--mem="]}
    if settings.kind == "pbs":
        resources = f"select=1:ncpus={settings.workers_per_job}" + f":mem={megabytes}MB" * asked
        return {"account": settings.account, "resource_spec": resources}
    if settings.kind == "sge":
        resources = f"h_vmem={megabytes // settings.workers_per_job}M" if asked else ""
        return {"project": settings.account, "resource_spec": resources or None}
    return {
        "project": settings.account,
        "walltime": ":".join(settings.walltime.split(":")[:2]),  # LSF takes no seconds
        "job_directives_skip": [] if asked else ["#BSUB -M"],
        "use_stdin": True,
    }


def job_options(settings: ClusterSettings, credentials: Path, log: Path) -> dict[str, Any]:
    """dask-jobqueue pastes its arguments into the script as they are, so paths are quoted here."""
    memory = parse_bytes(settings.memory or "2GB") * settings.workers_per_job
    key, certificate = (shlex.quote(str(credentials / name)) for name in ("key", "certificate"))
    return {
        "job_name": "esabo-worker",
        "cores": settings.workers_per_job,
        "processes": settings.workers_per_job,
        "memory": f"{memory}B",
        "queue": settings.queue,
        "walltime": settings.walltime,
        "python": shlex.quote(sys.executable),
        "interface": settings.interface,
        # No quoting of a path suits every system's directives, so the shell opens the log.
        "job_extra_directives": ["-o /dev/null", "-e /dev/null", *settings.directives],
        "job_script_prologue": [f"exec >>{shlex.quote(str(log))} 2>&1", *settings.prologue],
        "worker_extra_args": [
            *("--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key),
            *("--no-dashboard", "--dashboard-address", NO_DASHBOARD["dashboard_address"]),
            *("--memory-limit", "0"),
        ],
    } | _system_options(settings, memory)


def job_class(kind: str, refusals: list[str]) -> Any:
    base: Any = _SYSTEMS[kind].job_cls

    class Job(base):
        def __init__(self, *arguments: Any, security: Any = None, **options: Any) -> None:
            super().__init__(*arguments, **options)  # job_options has named the credentials

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, ValueError, OSError) as error:
                refusals.append(str(error).rpartition("stderr:")[2].strip())
                self.status = Status.closed

    return Job


def _write_credentials(folder: Path) -> Security:
    made = Security.temporary()
    key, certificate = str(folder / "key"), str(folder / "certificate")
    Path(key).write_text(made.tls_client_key)
    Path(certificate).write_text(made.tls_client_cert)
    files = {"tls_ca_file": certificate}
    for role in ("scheduler", "worker", "client"):
        files |= {f"tls_{role}_key": key, f"tls_{role}_cert": certificate}
    return Security(require_encryption=True, **files)


def _diagnose(log: Path, start: int, address: str) -> str:
    written = log.read_bytes()[start:].decode(errors="replace") if log.exists() else ""
    if not written.strip():
        return (
            "No job has started: they are still queued, or cannot write to the output folder. "
            "Check cluster.queue, cluster.memory and cluster.walltime, or wait longer."
        )
    ending = "\n".join(written.strip().splitlines()[-5:])
    return (
        f"Jobs started, but none joined the scheduler at {address}. Check cluster.interface "
        f"and cluster.prologue. {log} ends:\n{ending}"
    )


@contextmanager
def open_pool(settings: ClusterSettings, workspace: Path, most_tasks: int) -> Iterator[DaskPool]:
    system = _SYSTEMS[settings.kind]
    if not shutil.which(command := system.job_cls.submit_command.split()[0]):
        raise InputError(
            f"cluster={settings.kind} submits jobs with {command}, which is not on this machine. "
            "Start the run on a login node, or use cluster=local."
        )
    if settings.interface:
        check_interface(settings.interface)
    address = {"interface": settings.interface} if settings.interface else {"host": _own_address()}
    workspace = workspace.resolve()
    log = workspace / "workers.log"
    log_start = log.stat().st_size if log.exists() else 0
    jobs = math.ceil((settings.workers or min(most_tasks, 8)) / settings.workers_per_job)
    refusals: list[str] = []

    with quiet_dask(), ExitStack() as stack:
        # Only its owner can enter this folder; it is in the output so that the nodes can see it.
        private = tempfile.TemporaryDirectory(
            prefix=".esabo-tls-", suffix=".partial", dir=workspace
        )
        credentials = Path(stack.enter_context(private))
        cluster = system(
            job_cls=job_class(settings.kind, refusals),
            security=_write_credentials(credentials),
            scheduler_options=NO_DASHBOARD | address,
            **job_options(settings, credentials, log),
        )
        stack.enter_context(cluster)
        client = stack.enter_context(Client(cluster, set_as_default=False))

        def replenish() -> None:
            """Submit the jobs, and again those that were cancelled or ran out of time."""
            if refusals and not client.nthreads():
                raise ClusterError(
                    f"{command} refused the workers' jobs: {refusals[-1]}\nCheck cluster.queue, "
                    "cluster.account, cluster.memory and cluster.walltime."
                )
            cluster.scale(jobs=jobs)

        yield DaskPool(
            client,
            settings.timeout,
            lambda: _diagnose(log, log_start, cluster.scheduler_address),
            replenish,
        )


def _own_address() -> str:
    try:
        return socket.gethostbyname(socket.gethostname())
    except OSError:
        raise InputError(
            f"The name {socket.gethostname()} has no address. Set cluster.interface to the "
            "network that reaches the nodes."
        ) from None
