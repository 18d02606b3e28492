"""BIOM 1.0 (JSON) and 2.1 (HDF5), read through biom-format."""

import json
import re
from typing import IO, Any

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.isolation import describe, read_apart, require
from esabo.runner.tables.cells.source import Source, damaged, wide_encoding
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.objects import AXES, Content, as_ids, as_text, check_filled

HDF5 = b"\x89HDF\r\n\x1a\n"


def recognises(head: bytes) -> bool:
    """Say whether a file starts like HDF5 or like a JSON object."""
    start = head[:400].decode(wide_encoding(head) or "utf-8-sig", errors="ignore")
    return head.startswith(HDF5) or re.match(r'\s*\{\s*"', start) is not None


def read(source: Source) -> Abundance:
    """Read a BIOM file of either version."""
    version = "2.1" if source.head.startswith(HDF5) else "1.0"
    try:
        if version == "1.0":
            content = _from_json(source)
        else:  # one changed byte can crash the HDF5 library, or send it into an endless loop
            content = read_apart(_from_hdf5, source.seekable(), source.name)
    except (InputError, MemoryError, ChildProcessError):
        raise
    except Exception as error:  # biom-format and h5py raise a dozen kinds on a malformed file
        raise damaged(source.name, f"BIOM {version} file", describe(error)) from error
    return content.as_abundance(source.name, f"BIOM {version}", source.remarks)


def _from_json(source: Source) -> Content:
    Table = require("biom").Table
    document = json.loads(b"".join(source.utf8_chunks(limits.JSON_BYTES)))
    if not {"rows", "columns", "data", "shape"} <= document.keys():
        raise InputError(f"{source.name} is JSON, but not a BIOM table. Export it as BIOM or TSV.")
    limits.AXIS.check(max(document["shape"]), source.name)
    check_filled(document["shape"], source.name)
    for axis, part in zip(AXES, ("rows", "columns"), strict=True):
        as_ids([entry["id"] for entry in document[part]], axis, source.name)
        for entry in document[part]:
            entry["id"] = str(entry["id"])
            entry["metadata"] = _as_mapping(entry.get("metadata"), axis)
    # Building the matrix here keeps null as NaN, and 0.5 whole in a file that claims integers.
    data = np.array(document["data"], dtype=float)
    shape = tuple(document["shape"])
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
    document.update(id=None, type=None, date=None, generated_by="", matrix_element_type="float")
    return Content.of_biom(Table.from_json(document, data_pump=matrix), source.name)


def _from_hdf5(stream: IO[bytes], name: str) -> Content:
    h5py, Table = require("h5py"), require("biom").Table
    with h5py.File(stream, "r") as file:
        if not all(axis in file for axis in AXES):
            raise InputError(f"{name} is HDF5, but not a BIOM table. Export it as BIOM.")
        shape = tuple(file.attrs["shape"])
        limits.AXIS.check(max(shape), name)
        check_filled(shape, name)
        for axis in AXES:
            limits.AXIS.check(len(file[axis]["ids"]), name)
            as_ids(file[axis]["ids"][:], axis, name)
        parts = [file["observation/matrix"][part] for part in ("data", "indices", "indptr")]
        limits.NONZERO_CELLS.check(max(part.size for part in parts), name)
        # SciPy trusts the indices, and would write out of bounds on damaged ones.
        sparse.csr_array(tuple(part[:] for part in parts), shape=shape).check_format()
        # biom-format's own parser drops empty levels, which would shift the ranks below them.
        parsers = {"taxonomy": as_text, "Taxonomy": as_text}
        return Content.of_biom(Table.from_hdf5(file, axis="observation", parse_fs=parsers), name)


def _as_mapping(metadata: Any, axis: str) -> Any:
    """R's biomformat drops the names, and writes a list, or a lone value."""
    if isinstance(metadata, dict) or metadata in (None, "", []):
        return metadata or {}
    values = metadata if isinstance(metadata, list) else [metadata]
    if axis == "observation":
        return {"taxonomy": values}
    return {f"column_{k + 1}": value for k, value in enumerate(values)}
