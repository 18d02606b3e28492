"""Finding what is missing or damaged in a store.

Zarr reads a missing chunk as zeros or NaN. So the attributes list every array, each run lists the
variables that it wrote, and every chunk ends in its own checksum.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import zarr

from esabo.runner.store import upgrade
from esabo.runner.store.variables import DONE, WAITING

Chunk = tuple[int, ...]


def list_arrays(path: Path) -> dict[str, int]:
    """Return the checksum of each array's description, by the array's name."""
    files = sorted(path.glob("*/zarr.json"))
    return {file.parent.name: google_crc32c.value(file.read_bytes()) for file in files}


def chunk_name(chunk: Chunk) -> str:
    """Return the name of a chunk's file, in its array's folder."""
    return ".".join(["c", *map(str, chunk)])


def chunk_shape(description: dict[str, Any]) -> list[int]:
    """Return the shape of an array's chunks, from the content of its zarr.json."""
    return list(description["chunk_grid"]["configuration"]["chunk_shape"])


def ends_in_its_checksum(content: bytes) -> bool:
    """Tell whether a chunk's file is as it was written."""
    stored = int.from_bytes(content[-4:], "little")
    return len(content) > 4 and google_crc32c.value(content[:-4]) == stored


class Audit:
    """The state of a store. The masks are points by replicates.

    ``faults`` says what is wrong with each array, ``sound`` flags the runs that are done and whole,
    and ``filled`` flags, for each variable, the runs that wrote it.
    """

    def __init__(self, path: Path, group: zarr.Group) -> None:
        self._path, self._group = path, group
        attributes: Any = group.attrs
        self._listed = attributes.get("arrays")  # None in an older format
        points = attributes["points"]
        shape = len(points), max(point["replicates"] for point in points)
        self.faults: dict[str, str] = {}
        self.filled: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape, bool))
        self._lost = np.zeros(shape, bool)

        # The status comes first: a run that is going on writes it last.
        self._check("status", np.full(shape, self._listed is not None))
        status = self._read("status", WAITING)
        ended = status != WAITING
        if self._listed is None:
            names = self._infer_filled(status == DONE)
        else:
            names = set(self._listed)
            self._check("filled", ended)
            written = self._read("filled", "")
            for listing in set(written[ended]):
                runs = ended & (written == listing)
                for name in listing.split():
                    self.filled[name] |= runs
        for name in sorted(names - {"status", "filled"}):
            self._check(name, self.filled[name])
        self.sound = (status == DONE) & ~self._lost

    def describe(self) -> str:
        """Name the faults."""
        return "; ".join(f"{name} {fault}" for name, fault in self.faults.items())

    def _chunks(self, name: str) -> Iterator[Chunk]:
        for file in os.listdir(self._path / name):
            prefix, *index = file.split(".")
            if prefix == "c" and all(map(str.isdigit, index)):
                yield tuple(map(int, index))

    def _is_whole(self, name: str, chunk: Chunk) -> bool:
        if self._listed is not None:
            return ends_in_its_checksum((self._path / name / chunk_name(chunk)).read_bytes())
        try:  # without a checksum, only decoding can tell
            array: Any = self._group[name]
            array.blocks[chunk]
        except Exception:  # each codec has its own errors
            return False
        return True

    def _layout(self, name: str) -> tuple[list[int], list[int], bool] | None:
        """Return the shape, a chunk's shape, and whether it is by run; None if that is lost."""
        try:
            content = (self._path / name / "zarr.json").read_bytes()
            found = json.loads(content)
            chunks = chunk_shape(found)
            is_by_run = found["dimension_names"][:2] == ["point", "replicate"]
        except (FileNotFoundError, KeyError, ValueError):
            return None
        if self._listed is not None and google_crc32c.value(content) != self._listed[name]:
            return None
        return found["shape"], chunks, is_by_run

    def _check(self, name: str, written: np.ndarray) -> None:
        """Look at an array's chunks. For a run's variable, ``written`` says which must be there."""
        if (layout := self._layout(name)) is None:
            self.faults[name] = "has lost its zarr.json"
            self._lost |= written
            return
        shape, chunks, is_by_run = layout
        needed: set[Chunk] = set()
        if is_by_run:
            rows = chunks[1]
            blocks = np.logical_or.reduceat(written, range(0, written.shape[1], rows), axis=1)
            needed = {(*index, *[0] * (len(shape) - 2)) for index in np.argwhere(blocks).tolist()}
        elif self._listed is not None or name in upgrade.ARRAYS_NEVER_EMPTY:
            needed = set(np.ndindex(*-(-np.array(shape) // chunks)))
        present = set(self._chunks(name))
        broken = {chunk for chunk in present if not self._is_whole(name, chunk)}
        if broken or needed - present:
            self.faults[name] = "has a corrupt chunk" if broken else "lacks a chunk"
        if is_by_run:
            for point, block, *_ in broken | (needed - present):
                self._lost[point, block * rows : (block + 1) * rows] = True

    def _read(self, name: str, fill: Any) -> np.ndarray:
        """Read a small variable. Where a part of a point's is damaged, give up all of the point."""
        values = np.full(self._lost.shape, fill, object)
        if name in self.faults:
            self._lost[self._lost.any(axis=1)] = True
        points = np.flatnonzero(~self._lost.all(axis=1))
        if len(points) and self._layout(name) is not None:
            array: Any = self._group[name]
            values[points, : array.shape[1]] = array.oindex[points]
        return values

    def _infer_filled(self, done: np.ndarray) -> set[str]:
        """Work out what the runs of an older store wrote, and return the names of its arrays."""
        names = {path.name for path in self._path.iterdir() if path.is_dir()}
        for name in names - {"status", "error"}:
            if (layout := self._layout(name)) is not None and layout[2]:
                rows = layout[1][1]
                for point, block, *_ in self._chunks(name):
                    self.filled[name][point, block * rows : (block + 1) * rows] = True
                self.filled[name] &= done
        for name, witness in upgrade.WITNESSES.items():
            self._check(witness, self.filled[witness])
            self.filled[name] |= done & (self._read(witness, 0) > 0)
        return names | set(upgrade.WITNESSES)
