"""The saved steps of unfinished runs: one file each, replaced as a whole and removed at the end.

A file holds arrays named KEY/INDEX/FIELD, and no code. As a zip file, it has checksums.
"""

import io
import logging
from collections import defaultdict
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from esabo.core.models.base import step_kind
from esabo.runner.files import remove, write_atomically
from esabo.runner.jobs.run import Run
from esabo.runner.store.folder import CHECKPOINTS
from esabo.runner.store.upgrade import upgrade_checkpoint

logger = logging.getLogger(__name__)


def _path(directory: Path, run: Run) -> Path:
    return directory / CHECKPOINTS / f"{run.point}-{run.replicate}.npz"


def begun(directory: Path) -> dict[tuple[int, int], Path]:
    """Return the folder's checkpoints, by point and replicate."""
    paths = (directory / CHECKPOINTS).glob("[0-9]*-[0-9]*.npz")
    return {(int(path.stem.split("-")[0]), int(path.stem.split("-")[1])): path for path in paths}


def save(directory: Path, run: Run) -> None:
    """Write the results of the steps that the run's model wants saved, if it has any."""
    saved = run.model.saved
    arrays: dict[str, Any] = {
        f"{key}/{index}/{field.name}": getattr(record, field.name)
        for key, records in run.done.items()
        if step_kind(key) in saved
        for index, record in enumerate(records)
        for field in fields(record)
    }
    if arrays:
        np.savez(content := io.BytesIO(), **arrays)
        write_atomically(_path(directory, run), content.getbuffer())


def _read(path: Path, run: Run) -> dict[str, list[Any]]:
    with path.open("rb") as file:
        arrays = upgrade_checkpoint(dict(np.load(file)))
    records: dict[tuple[str, int], dict[str, Any]] = defaultdict(dict)
    for name, array in arrays.items():
        key, index, field = name.rsplit("/", 2)
        records[key, int(index)][field] = array if array.ndim else array.item()
    done = defaultdict(list)
    for (key, _), values in sorted(records.items()):
        kind = run.model.saved[step_kind(key)]
        done[key].append(kind(*(values[field.name] for field in fields(kind))))
    return dict(done)


def restore(directory: Path, run: Run) -> Run:
    """Give the run its saved steps. Without them it starts over, which gives the same result."""
    if (path := _path(directory, run)).exists():
        try:
            run.done = _read(path, run)
        except Exception:  # a damaged zip file can raise nearly anything
            logger.warning("The checkpoint %s is damaged, so its run starts over.", path)
    return run


def discard(directory: Path, run: Run) -> None:
    """Remove the run's checkpoint, if it has one."""
    remove(_path(directory, run))
