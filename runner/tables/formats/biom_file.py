"""BIOM 1.0 (JSON) and 2.1 (HDF5), read through biom-format."""

import json
import re
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells import isolation
from esabo.runner.tables.cells.decoding import utf8_chunks, wide_encoding
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.cells.source import Source, damaged
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.content import Content, as_ids, as_text
from esabo.runner.tables.remarks import Remarks

HDF5 = b"\x89HDF\r\n\x1a\n"
AXES = ("observation", "sample")


def recognises(head: bytes) -> bool:
    start = head[:400].decode(wide_encoding(head) or "utf-8-sig", errors="ignore")
    return head.startswith(HDF5) or re.match(r'\s*\{\s*"', start) is not None


def read(source: Source, remarks: Remarks) -> Abundance:
    version, load = ("2.1", _from_hdf5) if source.head.startswith(HDF5) else ("1.0", _from_json)
    try:
        content = load(source)
    except (InputError, MemoryError, ChildProcessError):
        raise
    except Exception as error:  # biom-format and h5py raise a dozen kinds on a malformed file
        raise damaged(source.name, f"BIOM {version} file", isolation.describe(error)) from error
    return content.as_abundance(source.name, f"BIOM {version}", remarks)


def content_of(table: Any, name: str) -> Content:
    features, samples = (as_ids(table.ids(axis), axis, name) for axis in AXES)
    about_features, about_samples = (_columns(table.metadata(axis=axis)) for axis in AXES)
    matrix = sparse.csr_array(table.matrix_data, dtype=float)
    return Content(matrix, features, samples, about_features, about_samples)


def _from_json(source: Source) -> Content:
    Table = require("biom").Table
    document = json.loads(b"".join(utf8_chunks(source, limits.JSON_BYTES)))
    if not {"rows", "columns", "data", "shape"} <= document.keys():
        raise InputError(f"{source.name} is JSON, but not a BIOM table. Export it as BIOM or TSV.")
    _check_shape(document["shape"], source.name)
    for axis, part in zip(AXES, ("rows", "columns"), strict=True):
        as_ids([entry["id"] for entry in document[part]], axis, source.name)
        for entry in document[part]:
            entry["id"] = str(entry["id"])
            entry["metadata"] = _as_mapping(entry.get("metadata"), axis)
    # Building the matrix here keeps null as NaN, and 0.5 whole in a file that claims integers.
    data, shape = np.array(document["data"], dtype=float), tuple(document["shape"])
    if document.get("matrix_type") == "dense":
        matrix = sparse.csr_matrix(data.reshape(shape))
    else:
        rows, columns, values = data.reshape(len(data), 3).T
        if (data[..., :2] % 1).any():
            raise ValueError("a cell's row or column is not a whole number")
        matrix = sparse.csr_matrix((values, (rows.astype(int), columns.astype(int))), shape=shape)
        if matrix.nnz < len(values):
            raise ValueError("a cell is listed twice")
    # Only the table itself matters, and other programs leave these out or invent their own.
    ignored = {
        "id": None,
        "type": None,
        "date": None,
        "generated_by": "",
        "matrix_element_type": "float",
    }
    return content_of(Table.from_json(document | ignored, data_pump=matrix), source.name)


def _from_hdf5(source: Source) -> Content:
    # One changed byte can crash the HDF5 library, or send it into an endless loop.
    return isolation.read_apart(_parse_hdf5, source.seekable(), source.name)


def _parse_hdf5(stream: IO[bytes], name: str) -> Content:
    h5py, Table = require("h5py"), require("biom").Table

    with h5py.File(stream, "r") as file:
        if not all(axis in file for axis in AXES):
            raise InputError(f"{name} is HDF5, but not a BIOM table. Export it as BIOM.")
        shape = tuple(file.attrs["shape"])
        _check_shape(shape, name)
        for axis in AXES:
            limits.AXIS.check(len(file[axis]["ids"]), name)
            as_ids(file[axis]["ids"][:], axis, name)
        parts = [file["observation/matrix"][part] for part in ("data", "indices", "indptr")]
        limits.NONZERO_CELLS.check(max(part.size for part in parts), name)
        # SciPy trusts the indices, and would write out of bounds on damaged ones.
        sparse.csr_array(tuple(part[:] for part in parts), shape=shape).check_format()
        # biom-format's own parser drops empty levels, which would shift the ranks below them.
        parsers = {"taxonomy": as_text, "Taxonomy": as_text}
        return content_of(Table.from_hdf5(file, axis="observation", parse_fs=parsers), name)


def _check_shape(shape: Sequence[int], name: str) -> None:
    limits.AXIS.check(max(shape), name)
    if min(shape) == 0:
        raise InputError(f"{name}: the table is empty. Check the filters that it went through.")


def _as_mapping(metadata: Any, axis: str) -> Any:
    """R's biomformat drops the names, and writes a list, or a lone value."""
    if isinstance(metadata, dict) or metadata in (None, "", []):
        return metadata or {}
    values = metadata if isinstance(metadata, list) else [metadata]
    if axis == "observation":
        return {"taxonomy": values}
    return {f"column_{k + 1}": value for k, value in enumerate(values)}


def _columns(metadata: Sequence[dict[str, object] | None] | None) -> dict[str, list[str]]:
    entries = [entry or {} for entry in metadata or ()]
    names = dict.fromkeys(name for entry in entries for name in entry)
    return {str(name): [as_text(entry.get(name)) for entry in entries] for name in names}
