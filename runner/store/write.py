"""Recording runs as they come back. Only the client writes, so no chunk has two writers."""

import math
import platform
import shutil
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.files import remove
from esabo.runner.interrupts import uninterrupted
from esabo.runner.jobs.backlog import Waiting
from esabo.runner.jobs.plan import Plan
from esabo.runner.jobs.run import Run
from esabo.runner.store.checkpoints import Checkpoints
from esabo.runner.store.chunks import chunk_shapes, write_rows
from esabo.runner.store.folder import CHECKPOINTS, FAILURES, STORE
from esabo.runner.store.resume import open_for_writing
from esabo.runner.store.variables import BOOKKEEPING, DONE, FAILED

_PACKAGES = ("esabo", "numpy", "scipy", "numba", "llvmlite", "distributed", "zarr", "hydra-core")
_LEAST_WAIT, _LONGEST_WAIT = 2.0, 5.0  # seconds
_WRITING_SHARE = 0.01  # of the time; on a slow disk, checkpoints are rarer
_WRITERS, _LARGE_CHUNK = 4, 4_000_000  # threads; cells
_MOST_BUFFERED = 64 << 20  # bytes


def _provenance(arguments: list[str], cluster: ClusterSettings) -> dict[str, Any]:
    return {
        "arguments": arguments,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "cluster": asdict(cluster),
        "platform": platform.platform(),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }


def _side_by_side(jobs: Sequence[Callable[[], None]], threads: int) -> None:
    """Do jobs that each write a file. They mostly wait for the disk."""
    # An interrupt could leave a thread behind, still at a file that `close` then writes too.
    with uninterrupted():
        writers = ThreadPoolExecutor(threads)
        try:
            for job in [writers.submit(job) for job in jobs]:
                job.result()
        finally:
            writers.shutdown(cancel_futures=True)


@dataclass
class _Ended:
    """These are runs of one point that wait to be written together, as they share their files."""

    since: float = field(default_factory=time.monotonic)
    runs: list[Run] = field(default_factory=list)
    size: int = 0  # bytes


class Recorder:
    """The one writer of a folder's store. The caller holds the folder's lock."""

    def __init__(
        self, directory: Path, plan: Plan, arguments: list[str], cluster: ClusterSettings
    ) -> None:
        self._directory, self._plan = directory, plan
        self._group = open_for_writing(directory, plan)
        self._checkpoints = Checkpoints(directory)
        self._chunk_shapes = chunk_shapes(directory / STORE)
        is_large = max(map(math.prod, self._chunk_shapes.values())) > _LARGE_CHUNK
        self._threads = 1 if is_large else _WRITERS  # each holds a chunk, several times over
        self._status: Any = self._group["status"][:]  # type: ignore[index]
        # What is not yet saved: ended runs by point, and the others by point and replicate.
        self._ended: dict[int, _Ended] = {}
        self._begun: dict[tuple[int, int], Run] = {}
        self._to_come = [len(self._open(point)) for point in range(len(plan.points))]
        self._next_checkpoint = -math.inf
        self._started, self._provenance = time.monotonic(), _provenance(arguments, cluster)
        self._earlier: Any = self._group.attrs["provenance"]
        self._write_seconds = self._compute_seconds = 0.0
        if self.count_open():
            self._note_provenance()

    def _note_provenance(self, **more: Any) -> None:
        self._group.update_attributes({"provenance": [*self._earlier, self._provenance | more]})

    def _open(self, point: int) -> np.ndarray:
        return np.flatnonzero(self._status[point, : self._plan.points[point].replicates] != DONE)

    def count_open(self) -> int:
        """Count the runs that are not yet done, failed ones too."""
        return sum(len(self._open(point)) for point in range(len(self._plan.points)))

    def open_runs(self) -> list[Waiting]:
        """Return those runs by point. Each is made when it is asked for, at its checkpoint."""

        def restored(point: int, replicate: int) -> Run:
            run = Run(point, replicate, self._plan.models[point])
            return self._checkpoints.restore(run)

        by_point = [self._open(point).tolist() for point in range(len(self._plan.points))]
        return [(map(partial(restored, k), some), len(some)) for k, some in enumerate(by_point)]

    def record(self, runs: list[Run]) -> None:
        """Take runs that have moved on, and save what is due."""
        for run in runs:
            if run.ended:
                self._take_ended(run)
            else:
                self._begun[run.point, run.replicate] = run
        if points := self._due():
            self._write_points(points)
        if self._begun and time.monotonic() > self._next_checkpoint:
            self._write_checkpoints()

    def _take_ended(self, run: Run) -> None:
        self._begun.pop((run.point, run.replicate), None)
        self._to_come[run.point] -= 1
        ended = self._ended.setdefault(run.point, _Ended())
        ended.runs.append(run)
        if run.fit is not None:
            self._checkpoints.let_go(run)
            self._compute_seconds += run.timing.seconds
            ended.size += sum(getattr(value, "nbytes", 8) for value in run.fit.values().values())

    def _due(self) -> list[int]:
        """Return the points that are complete, or whose runs have waited long enough."""
        if sum(ended.size for ended in self._ended.values()) > _MOST_BUFFERED:
            return list(self._ended)
        long_ago = time.monotonic() - _LONGEST_WAIT
        return [
            point
            for point, ended in self._ended.items()
            if not self._to_come[point] or ended.since < long_ago
        ]

    def _write_checkpoints(self) -> None:
        started = time.monotonic()
        jobs = [partial(self._checkpoints.save, run) for run in self._begun.values()]
        _side_by_side(jobs, self._threads)
        self._begun = {}
        self._write_seconds += (seconds := time.monotonic() - started)
        pause = min(max(_LEAST_WAIT, seconds / _WRITING_SHARE), _LONGEST_WAIT)
        self._next_checkpoint = time.monotonic() + pause

    def _write_points(self, points: list[int]) -> None:
        """Write these points' ended runs. The status comes last, as it says that all is there."""
        started = time.monotonic()
        rows = [(run, self._row(run)) for point in points for run in self._ended[point].runs]
        values: dict[tuple[str, int], dict[int, Any]] = defaultdict(dict)  # by variable and point
        for run, row in rows:
            for name, value in row.items():
                values[name, run.point][run.replicate] = value
        jobs = {key: partial(self._write_rows, *key, some) for key, some in values.items()}
        statuses = [jobs.pop(key) for key in list(jobs) if key[0] == "status"]
        _side_by_side(list(jobs.values()), self._threads)
        _side_by_side(statuses, self._threads)
        for point in points:
            del self._ended[point]
        for run, row in rows:
            self._status[run.point, run.replicate] = row["status"]
            self._tidy_after(run)
        self._write_seconds += time.monotonic() - started

    def _write_rows(self, name: str, point: int, values: dict[int, Any]) -> None:
        spec = BOOKKEEPING.get(name) or self._plan.variables[name]
        write_rows(self._directory / STORE / name, spec, self._chunk_shapes[name], point, values)

    def _tidy_after(self, run: Run) -> None:
        if run.failure is None:
            self._checkpoints.discard(run)
            return
        with (self._directory / FAILURES).open("a", encoding="utf-8") as log:
            detail = run.failure.traceback or run.failure.message
            log.write(f"Point {run.point}, replicate {run.replicate}:\n{detail}\n")

    def _row(self, run: Run) -> dict[str, Any]:
        if run.failure is not None:
            return {"error": run.failure.message, "filled": "error", "status": FAILED}
        assert run.fit is not None
        row = run.fit.values()
        row |= {"filled": " ".join(sorted(row)), "status": DONE}
        if self._status[run.point, run.replicate] == FAILED:
            row["error"] = ""
        return row

    def close(self) -> None:
        """Save what is left, note the times, and tidy up after the last run."""
        # A signal may have come between a run's end and its return.
        for run in [run for run in self._begun.values() if run.ended]:
            self._take_ended(run)
        self._write_points(list(self._ended))
        self._write_checkpoints()
        self._note_provenance(
            seconds=round(time.monotonic() - self._started, 2),
            compute_seconds=round(self._compute_seconds, 2),
            write_seconds=round(self._write_seconds, 2),
        )
        if not self.count_open():
            shutil.rmtree(self._directory / CHECKPOINTS, ignore_errors=True)
            remove(self._directory / FAILURES)
