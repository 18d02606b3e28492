"""The state of unfinished runs: one file each, replaced as a whole and removed at the end."""

import io
import zipfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from esabo.core.evolution import Island
from esabo.runner.files import write_atomically
from esabo.runner.run import Run
from esabo.runner.store.folder import CHECKPOINTS

_FIELDS = [field.name for field in fields(Island)]


def _path(directory: Path, run: Run) -> Path:
    return directory / CHECKPOINTS / f"{run.point}-{run.replicate}.npz"


def save(directory: Path, run: Run) -> None:
    arrays: dict[str, Any] = {
        f"{name}.{index}": getattr(island, name)
        for index, island in enumerate(run.islands)
        for name in _FIELDS
    }
    np.savez(content := io.BytesIO(), epoch=run.epoch, islands=len(run.islands), **arrays)
    write_atomically(_path(directory, run), content.getbuffer())


def restore(directory: Path, run: Run) -> Run:
    """Without a sound checkpoint the run starts over, which gives the same result."""
    with (
        suppress(OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile),
        _path(directory, run).open("rb") as file,
    ):
        saved = np.load(file)
        islands = [
            Island(*(saved[f"{name}.{index}"][()] for name in _FIELDS))
            for index in range(saved["islands"])
        ]
        run.epoch, run.islands = int(saved["epoch"]), islands
    return run


def discard(directory: Path, run: Run) -> None:
    _path(directory, run).unlink(missing_ok=True)
