"""Recording runs as they come back. Only the client writes, so no chunk has two writers."""

import platform
import shutil
import time
from collections import defaultdict
from dataclasses import asdict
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
from esabo.runner.store import checkpoints
from esabo.runner.store.backend import for_writing
from esabo.runner.store.folder import CHECKPOINTS, FAILURES
from esabo.runner.store.resume import open_for_writing
from esabo.runner.store.variables import BOOKKEEPING, DONE, FAILED

_PACKAGES = ("esabo", "numpy", "scipy", "numba", "llvmlite", "distributed", "zarr", "hydra-core")
_FLUSH_SECONDS = 2.0
_WRITING_SHARE = 0.01  # of the client's time; on a slow disk, flushes come less often
_LONGEST_WAIT = 15.0
_MOST_BUFFERED = 64 << 20  # bytes


def _provenance(arguments: list[str], cluster: ClusterSettings) -> dict[str, Any]:
    return {
        "arguments": arguments,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "cluster": asdict(cluster),
        "platform": platform.platform(),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }


class Recorder:
    """The one writer of a folder's store. The caller holds the folder's lock."""

    def __init__(
        self, directory: Path, plan: Plan, arguments: list[str], cluster: ClusterSettings
    ) -> None:
        self._directory, self._plan = directory, plan
        self._group = open_for_writing(directory, plan)
        self._arrays = for_writing(self._group)
        self._status = self._arrays["status"][:]
        self._unsaved: dict[tuple[int, int], Run] = {}
        self._buffered = 0
        self._flush_at = 0.0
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
            return checkpoints.restore(self._directory, run)

        by_point = [self._open(point).tolist() for point in range(len(self._plan.points))]
        return [(map(partial(restored, k), some), len(some)) for k, some in enumerate(by_point)]

    def record(self, runs: list[Run]) -> None:
        """Take runs that have moved on, and save them when it is time."""
        for run in runs:
            self._unsaved[run.point, run.replicate] = run
            if run.fit is not None:
                self._compute_seconds += run.timing.seconds
                self._buffered += sum(getattr(v, "nbytes", 8) for v in run.fit.values().values())
        if self._unsaved and (time.monotonic() > self._flush_at or self._buffered > _MOST_BUFFERED):
            self.flush()

    def flush(self) -> None:
        """Write the runs that have ended, and the checkpoints of the others."""
        started = time.monotonic()
        ended = defaultdict(list)
        for _, run in sorted(self._unsaved.items()):
            if run.ended:
                ended[run.point].append(run)
            else:
                checkpoints.save(self._directory, run)
        for point, runs in ended.items():
            self._write_point(point, runs)
        self._unsaved, self._buffered = {}, 0
        seconds = time.monotonic() - started
        self._write_seconds += seconds
        wait = min(max(_FLUSH_SECONDS, seconds / _WRITING_SHARE), _LONGEST_WAIT)
        self._flush_at = time.monotonic() + wait

    def _write_point(self, point: int, runs: list[Run]) -> None:
        rows = {run.replicate: self._row(run) for run in runs}
        for name, variable in (self._plan.variables | BOOKKEEPING).items():  # the status comes last
            values = {replicate: row[name] for replicate, row in rows.items() if name in row}
            if not values:
                continue
            array = self._arrays[name]
            dtype = object if variable.dtype == "str" else variable.dtype
            block = np.full((len(values), *array.shape[2:]), variable.fill, dtype)
            for index, value in enumerate(values.values()):
                value = np.asarray(value)
                block[index : index + 1][:, *map(slice, value.shape)] = value
            array.oindex[point, list(values)] = block
        for run in runs:
            self._status[point, run.replicate] = rows[run.replicate]["status"]
            if run.failure is None:
                checkpoints.discard(self._directory, run)
            else:
                with (self._directory / FAILURES).open("a", encoding="utf-8") as log:
                    detail = run.failure.traceback or run.failure.message
                    log.write(f"Point {point}, replicate {run.replicate}:\n{detail}\n")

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
        self.flush()
        self._note_provenance(
            seconds=round(time.monotonic() - self._started, 2),
            compute_seconds=round(self._compute_seconds, 2),
            write_seconds=round(self._write_seconds, 2),
        )
        if not self.count_open():
            shutil.rmtree(self._directory / CHECKPOINTS, ignore_errors=True)
            remove(self._directory / FAILURES)
