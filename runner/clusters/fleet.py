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
_LIST_JOBS = {"slurm": ["squeue", "-h", "-a", "-o", "%i"], "lsf": ["bjobs", "-w"]}  # others: qstat


@dataclass
class _Job:
    number: str
    submitted: float
    began: float | None = None
    last_worker: float | None = None


def _run(command: list[str], script: str = "") -> tuple[bool, str]:
    """Run a command, and return whether it worked and what it printed."""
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
    """A fleet keeps ``wanted`` jobs in the queue.

    ``script`` words the job of a name, whose workers' names start with it.
    """

    def __init__(
        self, settings: ClusterSettings, wanted: int, private: Path, script: Callable[[str], str]
    ) -> None:
        self._settings = settings
        self._wanted = wanted
        self._private = private
        self._script = script
        self._kind = JOBS[settings.kind]
        self._names = count()
        self.command = self._kind.submit_command.split()[0]
        self._jobs: dict[str, _Job] = {}
        self._started = self._next_poll = self._next_try = time.monotonic()
        self._pause = _FIRST_PAUSE
        self._blind = self._had_workers = False
        self._accepted = self._failed = 0
        self.refusal = ""

    @property
    def is_empty(self) -> bool:
        """Say whether no job waits or runs."""
        return not self._jobs

    @property
    def is_hopeless(self) -> bool:
        """Say whether several rounds of jobs have run and ended without any worker joining."""
        return not self._had_workers and self._failed >= _HOPELESS * self._wanted

    def _listed(self, now: float) -> set[str] | None:
        """Return the user's jobs that wait or run, or None if the queue is not asked or fails."""
        if now < self._next_poll or not self._jobs:
            return None
        self._next_poll = now + min(max((now - self._started) / 20, 3), _LONGEST_POLL)
        command = _LIST_JOBS.get(self._settings.kind, ["qstat"])
        with suppress(KeyError, OSError):  # a container's user may have no name
            command = [*command, "-u", getpass.getuser()]
        worked, printed = _run(command)
        self._blind = not worked and "No unfinished job" not in printed
        if self._blind:
            return None
        rows = map(str.split, printed.splitlines())
        return {row[0].partition(".")[0] for row in rows if row and not {"C", "Eqw"} & set(row)}

    def _is_over(self, name: str, job: _Job, now: float, listed: set[str] | None) -> bool:
        if job.began is None and (self._private / f"{name}.began").exists():
            job.began = now
        if job.last_worker == now:
            return False
        unlisted = listed is not None and job.number not in listed
        if unlisted or (self._private / f"{name}.ended").exists():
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
        name = f"job{next(self._names)}"
        script = self._script(name)
        file = self._private / "job.sh"
        file.write_text(script, "utf-8")
        command = shlex.split(self._kind.submit_command)
        if self._settings.kind == "lsf":  # it reads its directives only from standard input
            worked, printed = _run(command, script)
        else:
            worked, printed = _run([*command, str(file)])
        if worked and (number := re.search(r"\d+", printed)):
            self._jobs[name] = _Job(number[0], time.monotonic())
            self._accepted += 1
            return True
        reason = " ".join(printed.split())
        for_good = _FOR_GOOD.search(reason.partition("(")[0]) or not _PASSING.search(reason)
        if for_good and not self._accepted:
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
        all_at_work = all(job.last_worker == now for job in self._jobs.values())
        listed = None if all_at_work else self._listed(now)
        over = [name for name, job in self._jobs.items() if self._is_over(name, job, now, listed)]
        if failed := [self._jobs[name] for name in over if self._jobs[name].last_worker is None]:
            self._failed += sum(job.began is not None for job in failed)
            log_line(f"{len(failed)} of the jobs ended before a worker joined; submitting again.")
            self._wait_a_while()
        self.cancel(over)
        while len(self._jobs) < self._wanted and time.monotonic() >= self._next_try:
            if not self._submit():
                self._wait_a_while()

    def cancel(self, names: Collection[str] | None = None) -> None:
        """Cancel the jobs with these names, or by default all."""
        names = list(self._jobs) if names is None else names
        numbers = [self._jobs.pop(name).number for name in names]
        for number in numbers:
            _run([*shlex.split(self._kind.cancel_command), number])
