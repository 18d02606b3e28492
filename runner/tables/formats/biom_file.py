"""BIOM 1.0 (JSON), through biom-format, and BIOM 2 (HDF5), through h5py."""

import json
import re
from typing import Any

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.isolation import describe, require
from esabo.runner.tables.cells.source import Source, damaged, wide_encoding
from esabo.runner.tables.formats.h5ad import sparse_matrix
from esabo.runner.tables.formats.objects import (
    AXES,
    Columns,
    Content,
    as_ids,
    as_text,
    biom_columns,
    check_filled,
)


def recognises_json(head: bytes) -> bool:
    """Say whether a file starts like a JSON object."""
    start = head[:400].decode(wide_encoding(head) or "utf-8-sig", errors="ignore")
    return re.match(r'\s*\{\s*"', start) is not None


def recognises_hdf5(file: Any) -> bool:
    """Say whether an open HDF5 file is a BIOM table."""
    return all(axis in file for axis in AXES)


def from_json(source: Source) -> Content:
    """Read a BIOM 1.0 file."""
    try:
        return _from_json(source)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # biom-format raises a dozen kinds on a malformed file
        raise damaged(source.name, "BIOM 1.0 file", describe(error)) from error


def _json_text(source: Source) -> str:
    content = b"".join(source.utf8_chunks(limits.JSON_BYTES))
    try:
        return content.decode()
    except UnicodeDecodeError:  # R on Windows writes in the system's code page
        source.remarks.warnings.append(
            f"{source.name} is not UTF-8 and was read as Windows-1252. If names look wrong, save "
            "the file in the UTF-8 encoding."
        )
        return content.decode("cp1252", errors="replace")


def _from_json(source: Source) -> Content:
    Table = require("biom").Table
    text = _json_text(source).strip()
    document, end = json.JSONDecoder(strict=False).raw_decode(text)  # names may hold tabs
    if not {"rows", "columns", "data", "shape"} <= document.keys():
        raise InputError(f"{source.name} is JSON, but not a BIOM table. Export it as BIOM or TSV.")
    if end < len(text):
        raise ValueError("more text follows the table")
    limits.AXIS.check(max(document["shape"]), source.name)
    check_filled(document["shape"], source.name)
    for axis, part in zip(AXES, ("rows", "columns"), strict=True):
        as_ids([entry["id"] for entry in document[part]], axis, source.name)
        for entry in document[part]:
            entry["id"] = str(entry["id"])
            entry["metadata"] = _as_mapping(entry.get("metadata"), axis)
    # Building the matrix here keeps null as NaN, and 0.5 whole in a file that claims integers.
    try:
        data = np.array(document["data"], dtype=float)
    except ValueError as error:
        if "string" not in str(error):
            raise
        raise InputError(
            f"{source.name} is a BIOM table of text, not of abundances. Export the counts."
        ) from error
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
    return Content.of_biom(Table.from_json(document, data_pump=matrix), source.name, "BIOM 1.0")


def from_hdf5(file: Any, name: str) -> Content:
    """Read a BIOM 2 table. biom-format would refuse those that lack an attribute or a group."""
    for axis in AXES:
        limits.AXIS.check(len(file[axis]["ids"]), name)
    features, samples = (as_ids(file[axis]["ids"][:], axis, name) for axis in AXES)
    shape = len(features), len(samples)
    if tuple(np.ravel(file.attrs.get("shape", shape))) != shape:
        raise ValueError("the matrix and its ids differ in length")
    check_filled(shape, name)
    matrix = sparse_matrix(file["observation/matrix"], shape, True, name)
    about_features, about_samples = (_hdf5_columns(file[axis]) for axis in AXES)
    return Content(matrix, features, samples, about_features, about_samples, "BIOM 2.1")


def _hdf5_columns(axis: Any) -> Columns:
    metadata = axis.get("metadata", {})
    if hasattr(metadata, "dtype"):  # version 2.0 has one text in JSON
        columns = biom_columns(json.loads(metadata[0]))
    else:
        columns = {
            title.replace("@@SLASH@@", "/"): list(map(as_text, cells[:]))
            for title, cells in metadata.items()
        }
    if any(len(cells) != len(axis["ids"]) for cells in columns.values()):
        raise ValueError("the metadata and the ids differ in length")
    return columns


def _as_mapping(metadata: Any, axis: str) -> Any:
    """R's biomformat drops the names, and writes a list, or a lone value."""
    if isinstance(metadata, dict) or metadata in (None, "", []):
        return metadata or {}
    values = metadata if isinstance(metadata, list) else [metadata]
    if axis == "observation":
        return {"taxonomy": values}
    return {f"column_{k + 1}": value for k, value in enumerate(values)}
