"""Talking to a batch system: submitting, listing and cancelling jobs, and reading its answers."""

import getpass
import re
import subprocess
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_COMMAND_SECONDS = 120
_PASSING = re.compile(
    r"limit|max\w*(submit|job)|exceed|threshold|temporar|timed? ?out|try again|contact", re.I
)
_FOR_GOOD = re.compile(r"time limit|hard limit|wall|memory|resource limit|node configuration", re.I)


class JobId(NamedTuple):
    """This is what a batch system calls a job."""

    number: str
    home: str = ""  # Slurm's cluster or PBS's server, if the answer names one


class _System(NamedTuple):
    submit: str
    accepted: str  # a pattern for the answer, with the job's number and home
    listing: tuple[str, ...]
    state_column: int
    ended: str  # a pattern for the states of a job that is still listed, but will not run
    cancel: str


SYSTEMS = {
    "slurm": _System(
        "sbatch",
        r"(?:^|Submitted batch job )(\d+)(?:(?:;| on cluster )(\S+))?\s*$",
        ("squeue", "-h", "-a", "-o", "%i %t"),
        1,
        "CD|CA|F|TO",
        "scancel",
    ),
    "pbs": _System("qsub", r"^(\d+)(?:\.(\S+))?\s*$", ("qstat",), -2, "C|F|X", "qdel"),
    "sge": _System("qsub", r"(?:^|Your job )(\d+)()(?: \(|\s*$)", ("qstat",), 4, "E.*", "qdel"),
    "lsf": _System("bsub", r"Job <(\d+)>()", ("bjobs", "-w"), 2, "DONE|EXIT|ZOMBI", "bkill"),
}


def _run(command: list[str], script: str = "") -> tuple[bool, str]:
    """Run a command, and return whether it worked and what it printed."""
    try:
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_COMMAND_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    if done.returncode:
        return False, f"{done.stderr} {done.stdout}".strip() or f"exit status {done.returncode}"
    return True, done.stdout


def is_torque() -> bool:
    """Tell whether ``qsub`` is Torque's. That of PBS Professional prints its pbs_version."""
    with suppress(OSError, subprocess.TimeoutExpired):
        asked = ["qsub", "--version"]
        done = subprocess.run(asked, input=b"", capture_output=True, timeout=_COMMAND_SECONDS)
        return bool(re.search(rb"(?im)^version:", done.stdout + b"\n" + done.stderr))
    return False


def submit(kind: str, script: str, file: Path) -> JobId | str:
    """Submit a script, which is kept in that file. Return the job, or why it was refused."""
    system = SYSTEMS[kind]
    file.write_text(script, "utf-8")
    if kind == "lsf":  # it reads its directives only from standard input
        worked, printed = _run([system.submit], script)
    else:
        worked, printed = _run([system.submit, str(file)])
    # A site may print notices of its own, with numbers in them.
    if worked and (answers := re.findall(system.accepted, printed, re.MULTILINE)):
        return JobId(*answers[-1])
    if worked and (number := re.search(r"\d+", printed)):  # a site's wrapper has its own words
        return JobId(number[0])
    return " ".join(printed.split())


def is_final(refusal: str) -> bool:
    """Tell whether the same job would be refused again, however long one waits."""
    return bool(_FOR_GOOD.search(refusal.partition("(")[0]) or not _PASSING.search(refusal))


def _on_cluster(kind: str, home: str) -> list[str]:
    return ["-M", home] if kind == "slurm" and home else []


def still_there(kind: str, jobs: Collection[JobId]) -> set[JobId] | None:
    """Return those of the jobs that wait or run, or None if the queue does not answer."""
    system, user, found = SYSTEMS[kind], [], set()
    with suppress(KeyError, OSError):  # a container's user may have no name
        user = ["-u", getpass.getuser()]
    for home in {job.home for job in jobs}:
        worked, printed = _run([*system.listing, *_on_cluster(kind, home), *user])
        if not worked and "No unfinished job" not in printed:
            return None
        for row in map(str.split, printed.splitlines()):
            if row and (number := re.match(r"\d+", row[0])):
                state = "".join(row[system.state_column :][:1])
                if not re.fullmatch(system.ended, state):
                    found.add(JobId(number[0], home))
    return found & set(jobs)


def cancel(kind: str, job: JobId) -> None:
    """Cancel a job, if it is still there."""
    name = f"{job.number}.{job.home}" if kind == "pbs" and job.home else job.number
    _run([SYSTEMS[kind].cancel, *_on_cluster(kind, job.home), name])
