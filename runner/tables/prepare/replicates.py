"""Technical replicates, joined into one sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.prepare.columns import is_missing, some_samples, spelling_warnings
from esabo.runner.tables.prepare.metadata import Metadata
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
    known = ~is_missing(column, for_certain=True)
    cells = pd.DataFrame({"sample": ids, "value": column.to_numpy(object)})[known].drop_duplicates()
    return cells.set_index("sample")["value"]


def check_agreement(metadata: Metadata, ids: Sequence[str], options: TableOptions) -> None:
    """Refuse replicates that are of different subjects, times or sides, and warn of the rest."""
    roles = [(role, getattr(options, role)) for role in ("subject", "time", "by")]
    for role in ("group", "covariate", "total"):
        roles += [(role, name) for name in getattr(options, role) or ()]
    for role, name in roles:
        if (
            name is None
            or len(meant := metadata.meanings(name)) != 1
            or meant[0] not in metadata.names
        ):
            continue  # any mistake in the name is reported with the design
        values = _values_by_sample(metadata.cells(meant[0]), ids)
        if not len(torn := values.index[values.index.duplicated()].unique()):
            continue
        fault = f"The replicates of {listing(torn)} differ in --{role} {quoted(name)}"
        if role in ("subject", "time", "by"):
            raise InputError(
                f"{fault} ({listing(values[torn[0]], 3)}), so they are not of one sample. Give "
                "--merge a column that is the same only for technical replicates."
            )
        if len(torn) == len(set(ids)):
            raise InputError(
                f"{fault}, so no merged sample has a value. Leave out that column, or --merge."
            )
        metadata.remarks.warnings.append(
            f"{fault}, so the merged sample has no value there. To keep one, give all its "
            "replicates the same."
        )


def _merged_metadata(
    metadata: pd.DataFrame, ids: Sequence[str], samples: list[str]
) -> pd.DataFrame:
    """Keep each value on which a sample's replicates agree."""
    columns = {}
    for name, column in metadata.items():
        values = _values_by_sample(column, ids)
        columns[name] = values[~values.index.duplicated(keep=False)].reindex(samples).fillna("")
    return pd.DataFrame(columns, index=pd.Index(samples), dtype=str)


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
    metadata = None if table.metadata is None else _merged_metadata(table.metadata, ids, samples)
    return replace(table, matrix=matrix, samples=samples, metadata=metadata)
