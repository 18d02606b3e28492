"""Tables that are objects rather than text. Neither biom nor anndata is imported here."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.sheet import tidy
from esabo.runner.tables.formats.abundance import BY_FORMAT, Abundance, text_frame
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import quoted

AXES = ("observation", "sample")  # as BIOM calls them


class Content(NamedTuple):
    """A table's content is in plain types, so it can pass from one process to another."""

    matrix: sparse.csr_array
    features: list[str]
    samples: list[str]
    about_features: dict[str, list[str]]
    about_samples: dict[str, list[str]]

    @classmethod
    def of_biom(cls, table: Any, name: str) -> "Content":
        """Return the matrix, ids and metadata of a biom Table."""
        features, samples = (as_ids(table.ids(axis), axis, name) for axis in AXES)
        about_features, about_samples = (_biom_columns(table.metadata(axis=axis)) for axis in AXES)
        matrix = sparse.csr_array(table.matrix_data, dtype=float)
        return cls(matrix, features, samples, about_features, about_samples)

    def as_abundance(self, name: str, format: str, remarks: Remarks) -> Abundance:
        """Check the values, parse the lineages, and return the table."""
        matrix, features, samples, about_features, about_samples = self
        check_filled(matrix.shape, name)
        if (faulty := np.flatnonzero(~np.isfinite(matrix.data) | (matrix.data < 0))).size:
            cell = faulty[0]
            feature = features[np.searchsorted(matrix.indptr, cell, side="right") - 1]
            sample = samples[matrix.indices[cell]]
            raise InputError(
                f"{name}, feature {quoted(feature)}, sample {quoted(sample)}: the value "
                f"{matrix.data[cell]:g} is missing, infinite or negative. Use counts or relative "
                "abundances, with 0 where a taxon was not found."
            )
        matrix.eliminate_zeros()
        table = Abundance(name, format, matrix, features, samples, settled_by=BY_FORMAT)
        table.lineages = lineages_among(about_features.items(), name, remarks)
        table.metadata = text_frame(about_samples, samples)
        return table


def _biom_columns(metadata: Sequence[dict[str, object] | None] | None) -> dict[str, list[str]]:
    entries = [entry or {} for entry in metadata or ()]
    names = dict.fromkeys(name for entry in entries for name in entry)
    return {str(name): [as_text(entry.get(name)) for entry in entries] for name in names}


def check_filled(shape: Iterable[int], name: str) -> None:
    """Refuse a table that has no features or no samples."""
    if min(shape) == 0:
        raise InputError(f"{name}: the table is empty. Check the filters that it went through.")


def as_text(value: object) -> str:
    """Return a metadata value as text, taking a list for a lineage."""
    if isinstance(value, list | tuple | np.ndarray):
        return ";".join(map(as_text, value)).rstrip(";")
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else tidy(str(value))


def as_ids(ids: Iterable[object], axis: str, name: str) -> list[str]:
    """Return the ids of one axis as text, refusing blank and repeated ones."""
    labels = [as_text(label) for label in ids]
    check_ids(labels, name, lambda i: f"{axis} {i + 1}")
    return labels


def recognises(table: Any) -> bool:
    """Say whether the object is a biom Table or an AnnData."""
    return hasattr(type(table), "matrix_data") or hasattr(type(table), "var_names")


def _frame_columns(frame: pd.DataFrame) -> dict[str, list[str]]:
    cells = frame.astype(object).where(frame.notna(), "")
    return {str(name): list(map(as_text, column)) for name, column in cells.items()}


def read(table: Any, remarks: Remarks) -> Abundance:
    """Read a biom Table or an AnnData, and leave it unchanged."""
    if hasattr(table, "matrix_data"):
        name = "biom Table"
        return Content.of_biom(table.copy(), name).as_abundance(name, name, remarks)
    if table.X is None:
        raise InputError("The AnnData has no X. Put the abundances there, samples by taxa.")
    name = "AnnData"
    matrix = sparse.csr_array(table.X[:].T, dtype=float, copy=True)
    features = as_ids(table.var_names, "variable", name)
    samples = as_ids(table.obs_names, "observation", name)
    content = Content(
        matrix, features, samples, _frame_columns(table.var), _frame_columns(table.obs)
    )
    return content.as_abundance(name, name, remarks)
