"""Reading and writing whole chunks of the runs' variables, as Zarr's format lays them down.

Zarr itself takes over a millisecond for the smallest chunk, and a large cluster's client would do
little else. A chunk is little-endian numbers or UTF-8, packed by zstd, and then its CRC-32C.
"""

import json
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

from esabo.core.errors import InputError
from esabo.core.variables import Variable
from esabo.runner.files import write_atomically
from esabo.runner.store.backend import REMEDY
from esabo.runner.store.integrity import chunk_name, chunk_shape, ends_in_its_checksum


def chunk_shapes(store: Path) -> dict[str, list[int]]:
    """Return the shape of each array's chunks, by the array's name."""
    files = store.glob("*/zarr.json")
    return {file.parent.name: chunk_shape(json.loads(file.read_bytes())) for file in files}


def _read(file: Path, spec: Variable) -> np.ndarray:
    if not ends_in_its_checksum(content := file.read_bytes()):
        raise InputError(f"{file} was damaged during the run. {REMEDY}")
    unpacked = Zstd().decode(content[:-4])
    if spec.dtype == "str":
        return np.asarray(VLenUTF8().decode(unpacked))
    return np.frombuffer(unpacked, np.dtype(spec.dtype).newbyteorder("<")).copy()


def _write(file: Path, chunk: np.ndarray) -> None:
    packed = Zstd().encode(VLenUTF8().encode(chunk) if chunk.dtype == object else chunk)
    write_atomically(file, packed + google_crc32c.value(packed).to_bytes(4, "little"))


def write_rows(
    folder: Path, spec: Variable, shape: list[int], point: int, values: dict[int, Any]
) -> None:
    """Write a variable's values for some of a point's runs, by replicate, and keep the others.

    ``folder`` is the array's, and ``shape`` that of its chunks.
    """
    _, size, *row_shape = shape
    dtype = object if spec.dtype == "str" else np.dtype(spec.dtype).newbyteorder("<")
    for block in {replicate // size for replicate in values}:
        file = folder / chunk_name((point, block, *[0] * len(row_shape)))
        if file.exists():
            chunk = _read(file, spec).reshape(size, *row_shape)
        else:
            chunk = np.full((size, *row_shape), spec.fill, dtype)
        for replicate in values.keys() & range(block * size, (block + 1) * size):
            row, value = chunk[replicate % size :][:1], np.asarray(values[replicate])
            row[...] = spec.fill
            row[:, *map(slice, value.shape)] = value
        _write(file, chunk)
