"""The script of a worker job, which dask-jobqueue words for each batch system."""

import math
import shlex
import sys
from pathlib import Path
from typing import Any

import dask_jobqueue
from dask.utils import parse_bytes

from esabo.runner.clusters.dask_pool import NO_DASHBOARD
from esabo.runner.clusters.settings import ClusterSettings

JOBS = {
    "slurm": dask_jobqueue.SLURMCluster.job_cls,
    "pbs": dask_jobqueue.PBSCluster.job_cls,
    "sge": dask_jobqueue.SGECluster.job_cls,
    "lsf": dask_jobqueue.LSFCluster.job_cls,
}


def walltime_seconds(settings: ClusterSettings) -> int:
    """Two bare fields are hours and minutes to LSF, and minutes and seconds to the others."""
    days, _, clock = settings.walltime.rpartition("-")
    fields = list(map(int, clock.split(":")))
    from_hours = days or settings.kind == "lsf"
    hours, minutes, seconds = [*fields, 0, 0][:3] if from_hours else [0, *fields][-3:]
    return ((24 * int(days or 0) + hours) * 60 + minutes) * 60 + seconds


def _lifetime(walltime: int) -> list[str]:
    """Workers retire before they are killed, and not all at once. Slurm's 0 means no limit."""
    margin = min(max(walltime / 20, 10), 300, walltime / 4)
    options = [
        "--lifetime",
        f"{walltime - 2 * margin:.0f}s",
        "--lifetime-stagger",
        f"{0.8 * margin:.0f}s",
    ]
    return options if walltime else []


def _system_options(settings: ClusterSettings, memory: int) -> dict[str, Any]:
    """What the systems spell differently. Without cluster.memory, the site's default applies."""
    asked, megabytes = settings.memory is not None, math.ceil(memory / 2**20)
    if settings.kind == "slurm":
        skipped = [] if asked else ["--mem="]
        return {
            "account": settings.account,
            "walltime": settings.walltime,
            "job_directives_skip": skipped,
        }
    minutes, seconds = divmod(walltime_seconds(settings), 60)
    walltime = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if settings.kind == "pbs":
        resources = f"select=1:ncpus={settings.workers_per_job}" + f":mem={megabytes}MB" * asked
        return {"account": settings.account, "walltime": walltime, "resource_spec": resources}
    if settings.kind == "sge":
        resources = f"h_vmem={megabytes // settings.workers_per_job}M" if asked else ""
        return {
            "project": settings.account,
            "walltime": walltime,
            "resource_spec": resources or None,
        }
    return {
        "project": settings.account,
        "walltime": "{:02}:{:02}".format(*divmod(minutes + (seconds > 0), 60)),
        "job_directives_skip": [] if asked else ["#BSUB -M"],
    }


def job_script(
    settings: ClusterSettings, scheduler: str, name: str, private: Path, log: Path
) -> str:
    """``private`` holds the credentials, and gets the job's word that it began and ended.

    dask-jobqueue pastes its arguments into the script as they are, so paths are quoted here.
    """
    memory = parse_bytes(settings.memory or "2GB") * settings.workers_per_job
    key, certificate, began, ended = (
        shlex.quote(str(private / file))
        for file in ("key", "certificate", f"{name}.began", f"{name}.ended")
    )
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
        job_extra_directives=["-o /dev/null", "-e /dev/null", *settings.directives],
        job_script_prologue=[
            f"exec >>{shlex.quote(str(log))} 2>&1",
            f": >{began}; trap {shlex.quote(f': >{ended}')} EXIT",
            *settings.prologue,
        ],
        worker_extra_args=[
            *("--tls-ca-file", certificate, "--tls-cert", certificate, "--tls-key", key),
            *("--no-dashboard", "--dashboard-address", NO_DASHBOARD["dashboard_address"]),
            *("--memory-limit", "0", *_lifetime(walltime_seconds(settings))),
        ],
        **_system_options(settings, memory),
    )
    return job.job_script()
