"""Reading a store, finished or not."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from esabo.core.errors import InputError
from esabo.runner.store.backend import open_group
from esabo.runner.store.folder import CHECKPOINTS, STORE
from esabo.runner.store.variables import DONE, FAILED, VARIABLES

STATES = ("done", "failed", "begun", "waiting")


def open_store(directory: Path) -> xr.Dataset:
    """The store, read lazily. ``directory`` is the output folder, or the store in it."""
    group = open_group(output_folder(directory))
    try:
        store = xr.open_zarr(group.store, consolidated=False, chunks=None)
    except ValueError as error:
        raise InputError(
            f"The store in {directory} is not whole ({error}). If a run was stopped while it "
            "added replicates, repeat that run's command."
        ) from None
    store["status"].load()  # one view of what is done, even while a run goes on
    return store


def output_folder(directory: Path) -> Path:
    return directory.parent if directory.name == STORE else directory


def run_states(directory: Path, store: xr.Dataset) -> np.ndarray:
    """(point, replicate): one of ``STATES``, or "" beyond a point's replicates."""
    status = store["status"].values
    states = np.full(status.shape, "waiting")
    for checkpoint in (output_folder(directory) / CHECKPOINTS).glob("[0-9]*-[0-9]*.npz"):
        point, replicate = map(int, checkpoint.stem.split("-"))
        states[point : point + 1, replicate : replicate + 1] = "begun"
    states[status == DONE], states[status == FAILED] = "done", "failed"
    states[store["replicate"].values >= store["replicates"].values[:, None]] = ""
    return states


def done_replicates(store: xr.Dataset, point: int) -> np.ndarray:
    return np.flatnonzero(store["status"][point].values == DONE)


def done_blocks(store: xr.Dataset, name: str, point: int) -> Iterator[np.ndarray]:
    """A variable's rows for a point's done runs, a chunk at a time, so that any size fits."""
    variable, done = store[name], done_replicates(store, point)
    rows = variable.encoding["chunks"][1]
    for chunk in np.unique(done // rows):
        first = chunk * rows
        yield variable[point, first : first + rows].values[done[done // rows == chunk] - first]


def run_values(store: xr.Dataset, point: int, replicate: int) -> dict[str, Any]:
    """One run's variables, cut to its taxa. An older store lacks some."""
    taxa = slice(store["taxa"][point].item())
    run = store.isel(point=point, replicate=replicate, taxon=taxa, other_taxon=taxa)
    return {name: run[name].values[()] for name in VARIABLES if name in store}


def done_values(store: xr.Dataset, name: str, point: int) -> np.ndarray:
    """The same all at once, for small variables."""
    return store[name][point].values[done_replicates(store, point)]
