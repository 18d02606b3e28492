"""Technical replicates, joined into one sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.metadata.columns import (
    is_missing,
    some_samples,
    spelling_warnings,
    text_and_numbers,
)
from esabo.runner.tables.metadata.covariates import interpret
from esabo.runner.tables.metadata.lookup import Metadata
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing, quoted

_HOW = {
    "counts": "their reads were summed",
    "presence/absence": "a taxon in any of them counts as present",
}


def merged_ids(column: pd.Series, remarks: Remarks) -> list[str]:
    """Return the id of the sample that each replicate is of. One without a value keeps its own."""
    name, missing = f"--merge {quoted(str(column.name))}", is_missing(column)
    if clashing := sorted(set(column.index[missing]) & set(column[~missing])):
        raise InputError(
            f"{name} has no value for {listing(clashing)}, but gives that id to other samples. "
            "Fill it in."
        )
    if missing.any():
        remarks.warnings.append(
            f"{name} has no value for {some_samples(column.index[missing])}. Each stays a sample "
            "of its own, under its id."
        )
    remarks.warnings += spelling_warnings(column[~missing], name)
    return list(np.where(missing, column.index, column))


def _values_by_sample(column: pd.Series, ids: Sequence[str]) -> pd.Series:
    """Return the distinct values of each merged sample's replicates, but for missing ones."""
    text, numbers = text_and_numbers(column)
    meaning = numbers.astype(object).where(numbers.notna(), text)  # 0 is 0.0
    cells = pd.DataFrame({"sample": ids, "value": text.to_numpy(), "meaning": meaning.to_numpy()})
    known = cells[cells["value"] != ""].drop_duplicates(["sample", "meaning"])
    return known.set_index("sample")["value"]


def _reconciled_column(
    role: str, column: pd.Series, ids: Sequence[str], remarks: Remarks
) -> pd.Series:
    values = _values_by_sample(column, ids)
    if not len(torn := values.index[values.index.duplicated()].unique()):
        return column
    fault = f"The replicates of {listing(torn)} differ in --{role} {quoted(str(column.name))}"
    if role in ("subject", "time", "by"):
        raise InputError(
            f"{fault} ({listing(values[torn[0]], 3)}), so they are not of one sample. Give --merge "
            "a column that is the same only for technical replicates."
        )
    text, numbers = text_and_numbers(column)
    is_measure = role == "total" or (role == "covariate" and interpret(column).dtype == float)
    if is_measure and numbers.count() == (text != "").sum():
        remarks.notes.append(f"{fault}; took their mean.")
        return numbers.groupby(list(ids)).transform("mean").map("{:.12g}".format)
    if len(torn) == len(set(ids)):
        raise InputError(f"{fault}, so no merged sample has a value. Leave out that column.")
    remarks.warnings.append(
        f"{fault}, so the merged sample has no value there. To keep one, give all its replicates "
        "the same."
    )
    return column


def reconciled(metadata: Metadata, ids: Sequence[str], options: TableOptions) -> pd.DataFrame:
    """Return the metadata with the design's measurements averaged over each sample's replicates.

    Replicates of different subjects, times or sides are refused.
    """
    columns = {name: metadata.cells(name) for name in metadata.names}
    roles = [(role, getattr(options, role)) for role in ("subject", "time", "by")]
    for role in ("group", "covariate", "total"):
        roles += [(role, name) for name in getattr(options, role) or ()]
    for role, typed in roles:
        # Any mistake in a name is reported with the design.
        for name in columns.keys() & ([] if typed is None else metadata.meanings(typed)[:1]):
            columns[name] = _reconciled_column(role, columns[name], ids, metadata.remarks)
    return pd.DataFrame(columns, metadata.cells(metadata.name_of_ids).index)


def _merged_metadata(metadata: pd.DataFrame, ids: Sequence[str]) -> pd.DataFrame:
    """Keep each value on which a sample's replicates agree."""
    merged = metadata.set_axis(list(ids)).astype(object)
    merged = merged[~merged.index.duplicated()].copy()  # for the samples that have no value
    for name, column in metadata.items():
        values = _values_by_sample(column, ids)
        is_torn = values.index.duplicated(keep=False)
        merged.loc[values.index, str(name)] = values.mask(is_torn, "").to_numpy()
    return merged.astype(str)


def merge(
    table: Abundance, ids: Sequence[str], values: str, column: str, remarks: Remarks
) -> Abundance:
    """Join the samples with equal `ids`. Reads are summed, and shares or amounts averaged."""
    codes, distinct = pd.factorize(np.array(ids, object))
    samples, sizes, weights = list(distinct), np.bincount(codes), np.ones(len(ids))
    if values not in _HOW:
        worked = table.totals() > 0  # a failed replicate would dilute the others
        weights = worked / np.maximum(np.bincount(codes, worked), 1)[codes]
    matrix = sparse.csr_array(table.matrix @ sparse.csr_array((weights, (range(len(ids)), codes))))
    matrix.eliminate_zeros()
    if values == "presence/absence":
        matrix.data[:] = 1
    if (joined := sizes[sizes > 1]).size:
        each = " to ".join(dict.fromkeys(f"{size:,}" for size in (joined.min(), joined.max())))
        said = (
            f"{joined.sum():,} technical replicates{f' by {column}' if column else ''} into "
            f"{count(len(joined), 'sample')}, of {each} each; "
            f"{_HOW.get(values, 'their values were averaged')}."
        )
        remarks.drop("merge", len(ids) - len(samples), f"Merged {said}", f"We merged {said}")
    else:
        remarks.warnings.append("--merge joined nothing, as no two samples have the same value.")
    metadata = None if table.metadata is None else _merged_metadata(table.metadata, ids)
    return replace(table, matrix=matrix, samples=samples, metadata=metadata)
