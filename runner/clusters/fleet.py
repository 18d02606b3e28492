"""Keeps so many worker jobs in the queue, whatever becomes of each."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from esabo.runner.clusters import queues
from esabo.runner.clusters.job_scripts import walltime_seconds
from esabo.runner.clusters.pool import ClusterError
from esabo.runner.clusters.queues import JobId
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.heartbeat import log_line

_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 120.0  # seconds, after a refusal or a job that failed
_LONGEST_POLL = 60.0  # a queue is shared, so it is asked ever more rarely
_RESTART_SECONDS = 8.0  # in which a job may bring a dead worker back
_HOPELESS = 4  # rounds of jobs that all end without a worker


@dataclass
class _Job:
    id: JobId
    submitted: float
    began: float | None = None
    last_worker: float | None = None


class Fleet:
    """A fleet keeps ``wanted`` jobs in the queue.

    Each of ``scripts`` words the job of a name, whose workers' names start with it. The next is
    tried if the first job is refused.
    """

    def __init__(
        self,
        settings: ClusterSettings,
        wanted: int,
        private: Path,
        scripts: Sequence[Callable[[str], str]],
    ) -> None:
        self._settings = settings
        self._wanted = wanted
        self._private = private
        self._scripts = list(scripts)
        self._names = count()
        self.command = queues.SYSTEMS[settings.kind].submit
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

    def _listed(self, now: float) -> set[JobId] | None:
        """Return the jobs that wait or run, or None if the queue is not asked or fails."""
        if now < self._next_poll or not self._jobs:
            return None
        self._next_poll = now + min(max((now - self._started) / 20, 3), _LONGEST_POLL)
        listed = queues.still_there(self._settings.kind, [job.id for job in self._jobs.values()])
        self._blind = listed is None
        return listed

    def _is_over(self, name: str, job: _Job, now: float, listed: set[JobId] | None) -> bool:
        if job.began is None and (self._private / f"{name}.began").exists():
            job.began = now
        if job.last_worker == now:
            return False
        unlisted = listed is not None and job.id not in listed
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
        refusals = []
        for script in self._scripts:
            answer = queues.submit(self._settings.kind, script(name), self._private / "job.sh")
            if isinstance(answer, JobId):
                self._jobs[name], self._scripts = _Job(answer, time.monotonic()), [script]
                self._accepted += 1
                return True
            refusals.append(answer)
            if not queues.is_final(answer):
                break
        reason = refusals[-1]
        if queues.is_final(reason) and not self._accepted:
            reason = " ".join(dict.fromkeys(refusals))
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
        for job in [self._jobs.pop(name) for name in names]:
            queues.cancel(self._settings.kind, job.id)
