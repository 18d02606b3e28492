"""AnnData's .h5ad files, through h5py: X or a layer, with obs as metadata and var as taxonomy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.formats.objects import (
    Columns,
    Content,
    as_ids,
    as_text,
    check_filled,
    choose_assay,
    is_whole,
)
from esabo.runner.tables.remarks import Remarks

CELLS_AT_A_TIME = 10_000_000


def recognises(file: Any) -> bool:
    """Say whether an open HDF5 file is an AnnData."""
    return "obs" in file and "var" in file and "mod" not in file


def read(file: Any, name: str, asked: str | None) -> Content:
    """Return the matrix that was asked for, or else the one that is likeliest to hold counts."""
    places = {"X": "X"} | {layer: f"layers/{layer}" for layer in file.get("layers", ())}
    # .raw has its own features, often more than X.
    places |= {} if "raw" in places else {".raw": "raw/X" if "raw" in file else "raw.X"}
    loaders: dict[str, Callable[[], sparse.csr_array]] = {
        title: partial(_matrix, file[place], name)
        for title, place in places.items()
        if place in file and file[place].attrs.get("encoding-type") != "null"
    }
    if not loaders:
        raise InputError(f"{name} has no X. Put the abundances there, samples by taxa.")
    remarks = Remarks()
    title, matrix = choose_assay(loaders, asked, "layer", name, remarks)
    if title == "X" and "uns/log1p" in file and not is_whole(matrix):
        remarks.warnings.append(
            f"{name}: X holds logarithms, which were taken for abundances. Keep the counts in a "
            "layer named counts."
        )
    check_filled(matrix.shape, name)
    var = places[title].replace("X", "var") if title == ".raw" else "var"
    features, taxonomy = _frame(file, var, name)
    samples, metadata = _frame(file, "obs", name)
    if matrix.shape != (len(features), len(samples)):
        raise ValueError("the matrix and its ids differ in length")
    ids = as_ids(features, "variable", name), as_ids(samples, "observation", name)
    return Content(matrix, *ids, taxonomy, metadata, "AnnData", remarks=remarks)


def sparse_matrix(group: Any, shape: tuple[int, ...], by_rows: bool, name: str) -> sparse.csr_array:
    """Read a compressed matrix, which BIOM and AnnData store alike."""
    limits.AXIS.check(max(shape), name)
    parts = [group[part] for part in ("data", "indices", "indptr")]
    limits.NONZERO_CELLS.check(max(part.size for part in parts), name)
    values, *places = (part[:] for part in parts)
    compressed = sparse.csr_array if by_rows else sparse.csc_array
    matrix = compressed((values.astype(float), *places), shape=shape)
    matrix.check_format()  # SciPy trusts the indices, and would write out of bounds on damaged ones
    matrix.sum_duplicates()
    return matrix.tocsr()


def _matrix(node: Any, name: str) -> sparse.csr_array:
    """Return X or a layer, turned to features by samples."""
    if not hasattr(node, "dtype"):
        about = {label.removeprefix("h5sparse_"): value for label, value in node.attrs.items()}
        by_rows = as_text(about.get("encoding-type", about.get("format"))).startswith("csr")
        return sparse_matrix(node, tuple(about["shape"]), by_rows, name).T.tocsr()
    if node.dtype.kind not in "biuf":
        raise InputError(f"{name}: {node.name[1:]} holds no numbers. Put the abundances there.")
    limits.AXIS.check(max(node.shape), name)
    check_filled(node.shape, name)
    step, blocks = max(CELLS_AT_A_TIME // node.shape[1], 1), []
    for start in range(0, len(node), step):
        blocks.append(sparse.csr_array(node[start : start + step].astype(float)))
        limits.NONZERO_CELLS.check(sum(block.nnz for block in blocks), name)
    return sparse.vstack(blocks).T.tocsr()


def _frame(file: Any, place: str, name: str) -> tuple[list[str], Columns]:
    """Return the ids and the columns of obs or var."""
    node = file[place]
    if hasattr(node, "dtype"):  # before anndata 0.7, an array of records with the ids first
        limits.AXIS.check(node.size, name)
        index, *titles = node.dtype.names
        columns = {t: _cells(node[t], file.get(f"uns/{t}_categories")) for t in titles}
        return _cells(node[index]), columns
    ids = _column(node[as_text(node.attrs["_index"])], name)
    titles = [t.decode() if isinstance(t, bytes) else t for t in node.attrs["column-order"]]
    columns = {as_text(title): _column(node[title], name) for title in titles}
    if any(len(cells) != len(ids) for cells in columns.values()):
        raise ValueError(f"the columns of {place} differ in length")
    return ids, columns


def _column(node: Any, name: str) -> list[str]:
    if hasattr(node, "dtype"):
        limits.AXIS.check(node.size, name)
        pointer = node.attrs.get("categories")  # as anndata 0.7 wrote them
        return _cells(node[:], node.file[pointer] if pointer else None)
    if "codes" in node:
        return _cells(node["codes"][:], _column(node["categories"], name))
    if "mask" not in node:
        raise NotImplementedError(f"a column of type {node.attrs.get('encoding-type')}")
    masked = zip(_column(node["values"], name), node["mask"][:], strict=True)
    return ["" if is_missing else cell for cell, is_missing in masked]


def _cells(values: np.ndarray, categories: Any = None) -> list[str]:
    if categories is not None:
        labels = [*map(as_text, categories[:]), ""]  # the code of a missing value is -1
        return [labels[code] for code in values]
    return ["" if value != value else as_text(value) for value in values]
