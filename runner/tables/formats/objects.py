"""Tables that are objects rather than text. Neither biom nor anndata is imported here."""

import datetime
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import moment_text, tidy
from esabo.runner.tables.formats.abundance import BY_FORMAT, Abundance, text_frame
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import key
from esabo.runner.wording import listing, quoted

AXES = ("observation", "sample")  # as BIOM calls them
COUNTS = ("counts", "count", "rawcounts", "reads")  # names of assays and layers

Columns = dict[str, list[str]]


class Content(NamedTuple):
    """A table's content is in plain types, so it can pass from one process to another."""

    matrix: sparse.csr_array
    features: list[str]
    samples: list[str]
    about_features: Columns
    about_samples: Columns
    format: str
    is_oriented: bool = True  # whether the format says which side the samples are
    remarks: Remarks | None = None

    @classmethod
    def of_biom(cls, table: Any, name: str, format: str) -> "Content":
        """Return the matrix, ids and metadata of a biom Table."""
        features, samples = (as_ids(table.ids(axis), axis, name) for axis in AXES)
        about_features, about_samples = (biom_columns(table.metadata(axis=axis)) for axis in AXES)
        matrix = sparse.csr_array(table.matrix_data, dtype=float)
        return cls(matrix, features, samples, about_features, about_samples, format)

    def as_abundance(self, name: str, remarks: Remarks) -> Abundance:
        """Check the values, parse the lineages, and return the table."""
        matrix, features, samples = self.matrix, self.features, self.samples
        remarks.absorb(self.remarks or Remarks())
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
        settled_by = BY_FORMAT if self.is_oriented else None
        table = Abundance(name, self.format, matrix, features, samples, settled_by=settled_by)
        table.lineages = lineages_among(self.about_features.items(), name, remarks)
        table.metadata = text_frame(self.about_samples, samples)
        return table

    def as_records(self, name: str, of_taxa: bool) -> Records:
        """Return what the table says of its taxa or of its samples, to describe another table."""
        ids = self.features if of_taxa else self.samples
        if not (columns := self.about_features if of_taxa else self.about_samples):
            raise InputError(
                f"{name} holds abundances, but no {'taxonomy' if of_taxa else 'sample metadata'}. "
                "Pass it as the table, not with an option."
            )
        places = [f"row {i + 1}" for i in range(len(ids))]
        return Records(name, ["", *columns], [ids, *columns.values()], places, Remarks())


def choose_assay(
    loaders: Mapping[str, Callable[[], sparse.csr_array]],
    asked: str | None,
    noun: str,
    name: str,
    remarks: Remarks,
) -> tuple[str, sparse.csr_array]:
    """Of several matrices of one study, return the one asked for, or else the likeliest counts."""
    if asked and asked not in loaders:
        raise InputError(
            f"{name} has no {noun} {quoted(asked)}. Choose from {listing(loaders, 30)}."
        )
    named = [asked] if asked else [title for title in loaders if key(title) in COUNTS][:1]
    best = None
    for title in named or loaders:
        matrix = loaders[title]()
        are_amounts = bool((matrix.data >= 0).all())
        are_counts = are_amounts and (matrix.data > 1).any() and is_whole(matrix)
        if best is None or are_amounts + int(are_counts) > best[0]:
            best = are_amounts + int(are_counts), title, matrix
        if are_counts:
            break
    assert best is not None
    _, title, matrix = best
    if others := [other for other in loaders if other != title]:
        remarks.notes.append(
            f"Read the {noun} {quoted(title)}; --sheet chooses from {listing(others, 30)}."
        )
    return title, matrix


def is_whole(matrix: sparse.csr_array) -> bool:
    """Say whether every value is a whole number."""
    return np.array_equal(matrix.data, matrix.data.round())


def refuse_sheet(asked: str | None, name: str) -> None:
    """Refuse --sheet, for a file that holds one table only."""
    if asked is not None:
        raise InputError(f"{name} is not a workbook, an R file or an AnnData. Leave out --sheet.")


def biom_columns(metadata: Sequence[dict[str, object] | None] | None) -> Columns:
    """Turn BIOM's entry for each id into columns."""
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
    if isinstance(value, datetime.datetime):
        return moment_text(value)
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


def _frame_columns(frame: pd.DataFrame) -> Columns:
    cells = frame.astype(object).where(frame.notna(), "")
    return {str(name): list(map(as_text, column)) for name, column in cells.items()}


def read(table: Any, remarks: Remarks, layer: str | int | None = None) -> Abundance:
    """Read a biom Table, or an AnnData's X or `layer`, and leave the object unchanged."""
    asked = None if layer is None else str(layer)
    if hasattr(table, "matrix_data"):
        name = "biom Table"
        refuse_sheet(asked, name)
        return Content.of_biom(table.copy(), name, name).as_abundance(name, remarks)
    name, layers = "AnnData", {"X": table.X, **table.layers}
    if asked and asked not in layers:
        raise InputError(f"{name} has no layer {quoted(asked)}. Choose from {listing(layers, 30)}.")
    if (values := layers[asked or "X"]) is None:
        raise InputError("The AnnData has no X. Put the abundances there, samples by taxa.")
    matrix = sparse.csr_array(values[:].T, dtype=float, copy=True)
    features = as_ids(table.var_names, "variable", name)
    samples = as_ids(table.obs_names, "observation", name)
    about = _frame_columns(table.var), _frame_columns(table.obs)
    return Content(matrix, features, samples, *about, name).as_abundance(name, remarks)
