"""The saved steps of unfinished runs: one file each, replaced as a whole and removed at the end.

A file holds arrays named KEY/INDEX/FIELD, and no code. As a zip file, it has checksums. A long
run's also lists its ``intermediates``, which lie in a folder of the same name.
"""

import io
import logging
import shutil
from collections import defaultdict
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from esabo.core.models.base import step_kind
from esabo.runner.files import remove, write_atomically
from esabo.runner.jobs.run import Run
from esabo.runner.store import intermediates
from esabo.runner.store.folder import CHECKPOINTS
from esabo.runner.store.intermediates import Kept, Place
from esabo.runner.store.upgrade import upgrade_checkpoint

_LISTING = "intermediates"

logger = logging.getLogger(__name__)


def _path(directory: Path, run: Run) -> Path:
    return directory / CHECKPOINTS / f"{run.point}-{run.replicate}.npz"


def begun(directory: Path) -> dict[tuple[int, int], Path]:
    """Return the folder's checkpoints, by point and replicate."""
    paths = (directory / CHECKPOINTS).glob("[0-9]*-[0-9]*.npz")
    return {(int(path.stem.split("-")[0]), int(path.stem.split("-")[1])): path for path in paths}


def _records(run: Run) -> dict[str, Any]:
    """Return the results of the steps that the run's model wants saved, as arrays by name."""
    saved = run.model.saved
    return {
        f"{key}/{index}/{field.name}": getattr(record, field.name)
        for key, records in run.done.items()
        if step_kind(key) in saved
        for index, record in enumerate(records)
        for field in fields(record)
    }


def _from_records(arrays: dict[str, np.ndarray], run: Run) -> dict[str, list[Any]]:
    records: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
    for name, array in arrays.items():
        key, index, field = name.rsplit("/", 2)
        records[key, int(index)][field] = array if array.ndim else array.item()
    done = defaultdict(list)
    for (key, _), values in sorted(records.items()):
        kind = run.model.saved[step_kind(key)]
        done[key].append(kind(*(values[field.name] for field in fields(kind))))
    return dict(done)


class Checkpoints:
    """The checkpoints of an output folder, whose lock the caller holds."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._kept: dict[Path, dict[Place, Kept]] = {}  # of the runs that have intermediates

    def save(self, run: Run) -> None:
        """Write what the run has computed, if any of it is worth that."""
        path, arrays = _path(self._directory, run), _records(run)
        if path in self._kept or intermediates.is_worth_it(run):
            kept = self._kept.setdefault(path, {})
            arrays[_LISTING] = intermediates.write(path.with_suffix(""), run, kept)
        if arrays:
            np.savez(content := io.BytesIO(), **arrays)
            write_atomically(path, content.getbuffer())
        if path in self._kept:
            intermediates.remove_others(path.with_suffix(""), self._kept[path])

    def restore(self, run: Run) -> Run:
        """Give the run its saved steps. Without them it starts over, with the same result."""
        if not (path := _path(self._directory, run)).exists():
            return run
        try:
            with path.open("rb") as file:
                arrays = dict(np.load(file))
            listing = arrays.pop(_LISTING, None)
            done = _from_records(upgrade_checkpoint(arrays), run)
            kept = {} if listing is None else intermediates.read(path.with_suffix(""), str(listing))
        except Exception:  # a damaged zip file can raise nearly anything
            logger.warning("The checkpoint %s is damaged, so its run starts over.", path)
            return run
        run.done = done
        for (key, unit), one in kept.items():
            if unit is None:
                run.done[key] = one.result
            else:
                run.units_done.setdefault(key, {})[unit] = one.result
        if kept:
            self._kept[path] = kept
        return run

    def let_go(self, run: Run) -> None:
        """Free the memory of an ended run's intermediates. Their files stay for now."""
        self._kept.get(_path(self._directory, run), {}).clear()

    def discard(self, run: Run) -> None:
        """Remove the run's checkpoint, if it has one."""
        remove(path := _path(self._directory, run))
        if self._kept.pop(path, None) is not None:
            shutil.rmtree(path.with_suffix(""), ignore_errors=True)
