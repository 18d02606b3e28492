"""The state of unfinished runs: one file each, replaced as a whole and removed at the end."""

import io
import zipfile
from contextlib import suppress
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import numpy as np

from esabo.core.judgement.format_1 import resample as format_1
from esabo.core.judgement.resample import Resample
from esabo.core.likelihood.markov.selection import Trial
from esabo.runner.files import write_atomically
from esabo.runner.jobs.run import Run
from esabo.runner.store.folder import CHECKPOINTS


def _path(directory: Path, run: Run) -> Path:
    return directory / CHECKPOINTS / f"{run.point}-{run.replicate}.npz"


def _pack(name: str, items: list[Any]) -> dict[str, Any]:
    return {name: len(items)} | {
        f"{name}.{index}.{field.name}": getattr(item, field.name)
        for index, item in enumerate(items)
        for field in fields(item)
    }


def _unpack(saved: Any, name: str, kind: type) -> list[Any]:
    def value(prefix: str, field: Field[Any]) -> Any:
        key = prefix + field.name
        array = saved[key if key in saved else prefix + field.metadata.get("formerly", "")]
        return array if array.ndim else array.item()

    return [
        kind(*(value(f"{name}.{index}.", field) for field in fields(kind)))
        for index in range(saved[name])
    ]


def save(directory: Path, run: Run) -> None:
    arrays = _pack("islands", run.islands) | _pack("resamples", run.resamples)
    arrays |= _pack("trials", run.trials)
    arrays |= _pack("nulls", list(run.null_islands.values()))
    np.savez(content := io.BytesIO(), epoch=run.epoch, strands=list(run.null_islands), **arrays)
    write_atomically(_path(directory, run), content.getbuffer())


def restore(directory: Path, run: Run) -> Run:
    """Without a sound checkpoint the run starts over, which gives the same result."""
    with (
        suppress(OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile),
        _path(directory, run).open("rb") as file,
    ):
        saved = np.load(file)
        islands = _unpack(saved, "islands", run.method.state)
        resamples = _unpack(saved, "resamples", format_1.Resample if run.format_1 else Resample)
        run.trials = [] if run.format_1 else _unpack(saved, "trials", Trial)
        if "strands" in saved:
            nulls = _unpack(saved, "nulls", run.method.state)
            run.null_islands = dict(zip(saved["strands"].tolist(), nulls, strict=True))
        run.epoch, run.islands, run.resamples = int(saved["epoch"]), islands, resamples
    return run


def discard(directory: Path, run: Run) -> None:
    _path(directory, run).unlink(missing_ok=True)
