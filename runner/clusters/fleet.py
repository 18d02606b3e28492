"""Keeps so many worker jobs in the queue, whatever becomes of each."""

import getpass
import re
import shlex
import subprocess
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from esabo.runner.clusters.job_scripts import JOBS, walltime_seconds
from esabo.runner.clusters.pool import ClusterError
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.heartbeat import log_line

_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 120.0  # seconds, after a refusal or a job that failed
_LONGEST_POLL = 60.0  # a queue is shared, so it is asked ever more rarely
_RESTART_SECONDS = 8.0  # in which a job may bring a dead worker back
_HOPELESS = 4  # rounds of jobs that all end without a worker
_PASSING = re.compile(
    r"limit|max\w*(submit|job)|exceed|threshold|temporar|timed? ?out|try again|contact", re.I
)
_FOR_GOOD = re.compile(r"time limit|wall|memory|resource limit|node configuration", re.I)
_COMMAND_SECONDS = 120


@dataclass
class _Job:
    number: str
    submitted: float
    began: float | None = None
    last_worker: float | None = None


def _run(command: list[str], script: str = "") -> tuple[bool, str]:
    """Whether it worked, and what it printed."""
    try:
        done = subprocess.run(
            command,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    if done.returncode:
        return False, f"{done.stderr} {done.stdout}".strip() or f"exit status {done.returncode}"
    return True, done.stdout


class Fleet:
    def __init__(
        self, settings: ClusterSettings, wanted: int, private: Path, script: Callable[[str], str]
    ) -> None:
        """``script`` words the job of a name, whose workers' names start with it."""
        self._settings, self._wanted, self._private, self._script = (
            settings,
            wanted,
            private,
            script,
        )
        self._kind, self._names = JOBS[settings.kind], count()
        self._jobs: dict[str, _Job] = {}
        self._started = self._next_poll = self._next_try = time.monotonic()
        self._pause, self._blind, self._had_workers = _FIRST_PAUSE, False, False
        self._accepted = self._failed = 0
        self.refusal = ""

    @property
    def command(self) -> str:
        return self._kind.submit_command.split()[0]

    @property
    def is_empty(self) -> bool:
        return not self._jobs

    @property
    def is_hopeless(self) -> bool:
        return not self._had_workers and self._failed >= _HOPELESS * self._wanted

    def _listed(self, now: float) -> set[str] | None:
        """The user's jobs that wait or run; None if the queue is not asked now, or cannot be."""
        if now < self._next_poll or not self._jobs:
            return None
        self._next_poll = now + min(max((now - self._started) / 20, 3), _LONGEST_POLL)
        command = {"slurm": ["squeue", "-h", "-a", "-o", "%i"], "lsf": ["bjobs", "-w"]}.get(
            self._settings.kind, ["qstat"]
        )
        with suppress(KeyError, OSError):  # a container's user may have no name
            command = [*command, "-u", getpass.getuser()]
        worked, printed = _run(command)
        self._blind = not worked and "No unfinished job" not in printed
        rows = [
            row
            for row in map(str.split, printed.splitlines())
            if row and not {"C", "Eqw"} & set(row)
        ]
        return None if self._blind else {row[0].partition(".")[0] for row in rows}

    def _is_over(self, name: str, job: _Job, now: float, listed: set[str] | None) -> bool:
        if job.began is None and (self._private / f"{name}.began").exists():
            job.began = now
        if job.last_worker == now:
            return False
        if (self._private / f"{name}.ended").exists() or (
            listed is not None and job.number not in listed
        ):
            return True
        if job.last_worker is not None:
            return now - job.last_worker > _RESTART_SECONDS
        if job.began is not None:
            return now - job.began > (walltime_seconds(self._settings) or self._settings.patience)
        # With no word from the queue, a job that was cancelled looks like one that waits.
        return self._blind and now - job.submitted > self._settings.patience / 3

    def _wait_a_while(self) -> None:
        self._next_try = time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def _submit(self) -> bool:
        script, command = (
            self._script(name := f"job{next(self._names)}"),
            shlex.split(self._kind.submit_command),
        )
        (file := self._private / "job.sh").write_text(script, "utf-8")
        # LSF reads its directives only from standard input.
        worked, printed = (
            _run(command, script) if self._settings.kind == "lsf" else _run([*command, str(file)])
        )
        if worked and (number := re.search(r"\d+", printed)):
            self._jobs[name] = _Job(number[0], time.monotonic())
            self._accepted += 1
            return True
        reason = " ".join(printed.split())
        if not self._accepted and (
            _FOR_GOOD.search(reason.partition("(")[0]) or not _PASSING.search(reason)
        ):
            raise ClusterError(
                f"{self.command} refused the workers' jobs: {reason}\nCheck cluster.queue, "
                "cluster.account, cluster.memory and cluster.walltime."
            )
        if reason != self.refusal:
            log_line(
                f"{self.command} refused a job: {reason}. Going on with {len(self._jobs)} of "
                f"{self._wanted} jobs, and trying again later."
            )
        self.refusal = reason
        return False

    def tend(self, workers: Collection[str]) -> None:
        """Replace the jobs that are over. ``workers`` are the names that the scheduler knows."""
        now = time.monotonic()
        for name in {worker.partition("-")[0] for worker in workers} & set(self._jobs):
            if self._jobs[name].last_worker is None:
                self._pause, self._had_workers = _FIRST_PAUSE, True
            self._jobs[name].last_worker = now
        listed = (
            self._listed(now) if any(j.last_worker != now for j in self._jobs.values()) else None
        )
        over = [name for name, job in self._jobs.items() if self._is_over(name, job, now, listed)]
        if failed := sum(self._jobs[name].last_worker is None for name in over):
            self._failed += sum(
                self._jobs[n].began is not None for n in over if self._jobs[n].last_worker is None
            )
            log_line(f"{failed} of the jobs ended before a worker joined; submitting again.")
            self._wait_a_while()
        self.cancel(over)
        while len(self._jobs) < self._wanted and time.monotonic() >= self._next_try:
            if not self._submit():
                self._wait_a_while()

    def cancel(self, names: Collection[str] | None = None) -> None:
        """By default, all."""
        numbers = [
            self._jobs.pop(name).number for name in list(self._jobs if names is None else names)
        ]
        for number in numbers:
            _run([*shlex.split(self._kind.cancel_command), number])
