"""Recording runs as they come back. Only the client writes, so no chunk has two writers."""

import math
import platform
import shutil
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.files import remove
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
_WRITING_SHARE = 0.01  # of the time; on a slow disk, runs are saved less often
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
    writers = ThreadPoolExecutor(threads)
    try:
        for job in [writers.submit(job) for job in jobs]:
            job.result()
    finally:
        writers.shutdown(cancel_futures=True)


@dataclass
class _Timer:
    """This knows when some writing last ended, and how long it took."""

    last: float = -math.inf
    seconds: float = 0.0

    def is_due(self, share: float) -> bool:
        """Tell whether it is time again, if the writing may take this share of the time."""
        pause = min(max(_LEAST_WAIT, self.seconds / share), _LONGEST_WAIT)
        return time.monotonic() > self.last + pause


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
        # What is not yet saved, by point and replicate.
        self._ended: dict[tuple[int, int], Run] = {}
        self._begun: dict[tuple[int, int], Run] = {}
        self._buffered = 0
        self._for_ended, self._for_begun = _Timer(), _Timer()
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

    def record(self, runs: list[Run], workers: int = 1) -> None:
        """Take runs that have moved on, and save them when it is time."""
        for run in runs:
            self._begun.pop(key := (run.point, run.replicate), None)
            (self._ended if run.ended else self._begun)[key] = run
            if run.fit is not None:
                self._checkpoints.let_go(run)
                self._compute_seconds += run.timing.seconds
                self._buffered += sum(getattr(v, "nbytes", 8) for v in run.fit.values().values())
        # What has ended must be written some time, and many workers would wait for it at the end.
        is_due = self._for_ended.is_due(_WRITING_SHARE * workers)
        if self._ended and (is_due or self._buffered > _MOST_BUFFERED):
            self._save(self._ended, self._for_ended)
            self._ended, self._buffered = {}, 0
        if self._begun and self._for_begun.is_due(_WRITING_SHARE):
            self._save(self._begun, self._for_begun)
            self._begun = {}

    def _save(self, runs: dict[tuple[int, int], Run], timer: _Timer) -> None:
        """Write the runs that have ended, and the checkpoints of the others."""
        started = time.monotonic()
        rows = {key: self._row(run) for key, run in sorted(runs.items()) if run.ended}
        values: dict[tuple[str, int], dict[int, Any]] = defaultdict(dict)  # by variable and point
        for (point, replicate), row in rows.items():
            for name, value in row.items():
                values[name, point][replicate] = value
        jobs = {key: partial(self._write_rows, *key, some) for key, some in values.items()}
        begun = [partial(self._checkpoints.save, r) for r in runs.values() if not r.ended]
        _side_by_side(
            begun + [job for (name, _), job in jobs.items() if name != "status"], self._threads
        )
        _side_by_side(
            [job for (name, _), job in jobs.items() if name == "status"], self._threads
        )  # comes last
        for key, row in rows.items():
            self._status[key] = row["status"]
            self._tidy_after(runs[key])
        timer.last = time.monotonic()
        timer.seconds = timer.last - started
        self._write_seconds += timer.seconds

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
        self._save(self._ended | self._begun, self._for_ended)
        self._note_provenance(
            seconds=round(time.monotonic() - self._started, 2),
            compute_seconds=round(self._compute_seconds, 2),
            write_seconds=round(self._write_seconds, 2),
        )
        if not self.count_open():
            shutil.rmtree(self._directory / CHECKPOINTS, ignore_errors=True)
            remove(self._directory / FAILURES)
