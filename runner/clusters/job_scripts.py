"""The script of a worker job, which dask-jobqueue words for each batch system."""

import math
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask_jobqueue
from dask.utils import parse_bytes

from esabo.runner.clusters.dask_pool import NO_DASHBOARD
from esabo.runner.clusters.queues import is_torque
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.process import FRUGAL

JOBS = {
    "slurm": dask_jobqueue.SLURMCluster.job_cls,
    "pbs": dask_jobqueue.PBSCluster.job_cls,
    "sge": dask_jobqueue.SGECluster.job_cls,
    "lsf": dask_jobqueue.LSFCluster.job_cls,
}
_SELECTED_CORES, _TORQUE_CORES = "select=1:ncpus={}", "nodes=1:ppn={}"
_ASKS_FOR_CORES = re.compile(r"\b(select|nodes|ncpus)=")
_IDLE_MEGABYTES = 1024  # of virtual memory, which Grid Engine caps, and the libraries take unused


def walltime_seconds(settings: ClusterSettings) -> int:
    """Parse the walltime. Two bare fields are hours:minutes to LSF, minutes:seconds to others."""
    days, _, clock = settings.walltime.rpartition("-")
    fields = list(map(int, clock.split(":")))
    from_hours = days or settings.kind == "lsf"
    hours, minutes, seconds = [*fields, 0, 0][:3] if from_hours else [0, *fields][-3:]
    return ((24 * int(days or 0) + hours) * 60 + minutes) * 60 + seconds


def _lifetime(walltime: int) -> list[str]:
    """Workers retire before they are killed, and not all at once. Slurm's 0 means no limit."""
    if not walltime:
        return []
    margin = min(max(walltime / 20, 10), 300, walltime / 4)
    lifetime, stagger = walltime - 2 * margin, 0.8 * margin
    return ["--lifetime", f"{lifetime:.0f}s", "--lifetime-stagger", f"{stagger:.0f}s"]


def core_requests(settings: ClusterSettings) -> list[str]:
    """Return the ways to ask for a job's cores, the likeliest first. Only PBS has several."""
    if settings.kind != "pbs" or any(map(_ASKS_FOR_CORES.search, settings.directives)):
        return [""]
    if is_torque():  # it may take a select without complaint, and ignore it
        return [_TORQUE_CORES]
    return [_SELECTED_CORES, "ncpus={}", _TORQUE_CORES]


def _pbs_resources(cores: str, workers: int, megabytes: int | None) -> str:
    if not cores:
        return ""
    separator = ":" if cores == _SELECTED_CORES else ","
    return cores.format(workers) + (f"{separator}mem={megabytes}MB" if megabytes else "")


def _system_options(settings: ClusterSettings, memory: int, cores: str) -> dict[str, Any]:
    """Return what the systems spell differently. Without cluster.memory, the site's applies."""
    asked = settings.memory is not None
    account, walltime = settings.account, settings.walltime
    if settings.kind == "slurm":
        skipped = [] if asked else ["--mem="]
        return {"account": account, "walltime": walltime, "job_directives_skip": skipped}
    minutes, seconds = divmod(walltime_seconds(settings), 60)
    if settings.kind == "lsf":
        walltime = "{:02}:{:02}".format(*divmod(minutes + math.ceil(seconds / 60), 60))
        skipped = [] if asked else ["#BSUB -M"]
        return {"project": account, "walltime": walltime, "job_directives_skip": skipped}
    walltime = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    megabytes = math.ceil(memory / 2**20)
    if settings.kind == "pbs":
        resources = _pbs_resources(cores, settings.workers_per_job, megabytes if asked else None)
        return {"account": account, "walltime": walltime, "resource_spec": resources}
    virtual = megabytes // settings.workers_per_job + _IDLE_MEGABYTES
    per_worker = f"h_vmem={virtual}M" if asked else None
    return {"project": account, "walltime": walltime, "resource_spec": per_worker}


def job_script(
    settings: ClusterSettings,
    scheduler: str,
    name: str,
    private: Path,
    log: Path,
    cores: str = _SELECTED_CORES,
) -> str:
    """Return the script of the job called ``name``, whose workers join ``scheduler``.

    ``private`` holds the credentials, and gets the job's word that it began and ended.
    ``cores`` is one of the ``core_requests``.
    dask-jobqueue pastes its arguments into the script as they are, so paths are quoted here.
    """
    memory = parse_bytes(settings.memory or "2GB") * settings.workers_per_job
    key, certificate, began, ended = (
        shlex.quote(str(private / file))
        for file in ("key", "certificate", f"{name}.began", f"{name}.ended")
    )
    shell = ["-S /bin/bash"] if settings.kind == "sge" else []  # or it may take csh
    job = JOBS[settings.kind](
        scheduler,
        name=name,
        job_name="esabo-worker",
        cores=settings.workers_per_job,
        processes=settings.workers_per_job,
        memory=f"{memory}B",
        queue=settings.queue,
        python=shlex.quote(sys.executable),
        interface=settings.interface,
        protocol="tls://",
        # No quoting of a path suits every system's directives, so the shell opens the log.
        job_extra_directives=["-o /dev/null", "-e /dev/null", *shell, *settings.directives],
        job_script_prologue=[
            f"exec >>{shlex.quote(str(log))} 2>&1",
            f": >{began}; trap {shlex.quote(f': >{ended}')} EXIT",
            *(f"export {key}=${{{key}:-{value}}}" for key, value in FRUGAL.items()),
            *settings.prologue,
        ],
        worker_extra_args=[
            *("--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key),
            *("--no-dashboard", "--dashboard-address", NO_DASHBOARD["dashboard_address"]),
            *("--memory-limit", "0", *_lifetime(walltime_seconds(settings))),
        ],
        **_system_options(settings, memory, cores),
    )
    return job.job_script().replace("#PBS -l \n", "")  # if the user's directives ask instead
