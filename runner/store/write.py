"""Recording runs as they come back. Only the client writes, so no chunk has two writers."""

import shutil
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from esabo.runner.jobs.plan import Plan
from esabo.runner.jobs.run import Run
from esabo.runner.store import checkpoints
from esabo.runner.store.create import open_for_writing
from esabo.runner.store.folder import CHECKPOINTS, FAILURES
from esabo.runner.store.variables import DONE, FAILED, VARIABLES

_FLUSH_SECONDS = 2.0
_WRITING_SHARE = 0.01  # of the client's time; on a slow disk, flushes come less often
_LONGEST_WAIT = 15.0
_MOST_BUFFERED = 64 << 20  # bytes


class Recorder:
    def __init__(self, directory: Path, plan: Plan, provenance: dict[str, Any]) -> None:
        self._directory, self._plan = directory, plan
        self._group = open_for_writing(directory, plan)
        self._arrays: dict[str, Any] = dict(self._group.arrays())
        self.format_1 = self._group.attrs["esabo_format"] == 1
        self._status = self._arrays["status"][:]
        self._unsaved: dict[tuple[int, int], Run] = {}
        self._buffered = 0
        self._flush_at = 0.0
        self._started, self._provenance = time.monotonic(), provenance
        self._earlier: Any = self._group.attrs["provenance"]
        self._write_seconds = self._compute_seconds = 0.0
        if self.count_open():
            self._note_provenance()

    def _note_provenance(self, **more: Any) -> None:
        self._group.update_attributes({"provenance": [*self._earlier, self._provenance | more]})

    def _open(self, point: int) -> np.ndarray:
        return np.flatnonzero(self._status[point, : self._plan.points[point].replicates] != DONE)

    def count_open(self) -> int:
        return sum(len(self._open(point)) for point in range(len(self._plan.points)))

    def open_runs(self) -> Iterator[Run]:
        """The runs not yet done, failed ones too, each at its checkpoint."""
        for point in range(len(self._plan.points)):
            for replicate in self._open(point):
                run = self._plan.new_run(point, int(replicate))
                run.format_1 = self.format_1
                yield checkpoints.restore(self._directory, run)

    def record(self, runs: list[Run]) -> None:
        for run in runs:
            self._compute_seconds += run.seconds * run.ended
            if run.ended or run.trials or run.islands or run.resamples:
                self._unsaved[run.point, run.replicate] = run
                self._buffered += sum(getattr(v, "nbytes", 8) for v in (run.outcome or {}).values())
        if self._unsaved and (time.monotonic() > self._flush_at or self._buffered > _MOST_BUFFERED):
            self.flush()

    def flush(self) -> None:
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
        for name, variable in VARIABLES.items():  # in this order, the status comes last
            values = {replicate: row[name] for replicate, row in rows.items() if name in row}
            if not values or name not in self._arrays:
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
            return {"error": run.failure.message, "status": FAILED}
        cleared = {"error": ""} if self._status[run.point, run.replicate] == FAILED else {}
        return (run.outcome or {}) | cleared | {"status": DONE}

    def close(self) -> None:
        self.flush()
        self._note_provenance(
            seconds=round(time.monotonic() - self._started, 2),
            compute_seconds=round(self._compute_seconds, 2),
            write_seconds=round(self._write_seconds, 2),
        )
        if not self.count_open():
            shutil.rmtree(self._directory / CHECKPOINTS, ignore_errors=True)
            (self._directory / FAILURES).unlink(missing_ok=True)
