"""Join sample metadata by id, and select samples with it."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import fold, tidy
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.options import Conditions
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import SAMPLE_IDS, key
from esabo.runner.wording import listing, quoted


def join_metadata(records: Records, samples: Sequence[str]) -> pd.DataFrame:
    """Return a row of text for each sample, which is blank where the metadata has none."""
    id_column, rows = records.align(samples, "sample")
    kept = [i for i, name in enumerate(records.names) if name and i != id_column]
    names = [records.names[i] for i in kept]
    check_ids(names, f"{records.name}, header", lambda i: f"column {kept[i] + 1}")
    columns = {
        name: [records.columns[i][row] if row >= 0 else "" for row in rows]
        for name, i in zip(names, kept, strict=True)
    }
    index = pd.Index(samples, name=records.names[id_column] or None)
    return pd.DataFrame(columns, index=index, dtype=str)


def matching_samples(
    metadata: pd.DataFrame | None, conditions: Conditions, name: str, remarks: Remarks
) -> np.ndarray:
    """Mark the samples that meet every one of the conditions."""
    met = []
    for column, values in conditions:
        cells = named_column(metadata, column, "--where", name)
        accepted = [s for value in values for s in _spellings(cells, column, value, name, remarks)]
        met.append(cells.isin(accepted).to_numpy())
    keep = np.all(met, axis=0)
    if not keep.any():
        raise InputError(f"{name}: no sample meets all the --where conditions. Leave one out.")
    return keep


def named_column(metadata: pd.DataFrame | None, column: str, flag: str, name: str) -> pd.Series:
    """Return the column that `flag` names, whatever its case and punctuation, or the sample ids."""
    if metadata is None:
        raise InputError(f"{name}: {flag} needs sample metadata. Add --metadata FILE.")
    column = tidy(str(column))
    similar = [found for found in metadata.columns if key(found) == key(column)]
    if column in similar or len(similar) == 1:
        return metadata[column if column in similar else similar[0]].fillna("")
    if key(column) in SAMPLE_IDS or key(column) == key(str(metadata.index.name or "")):
        return metadata.index.to_series()
    raise InputError(
        f"{name}: {flag} names {quoted(column)}, which is no column of the metadata. Choose from "
        f"{listing(metadata.columns, 30)}."
    )


def sample_labels(
    metadata: pd.DataFrame | None, column: str | None, flag: str, name: str
) -> np.ndarray | None:
    """Return the column that `flag` names, which must say something of every sample."""
    if column is None:
        return None
    cells = named_column(metadata, column, flag, name)
    if (blank := (cells == "").to_numpy()).any():
        raise InputError(
            f"{name}: {flag} {column} has no value for {listing(cells.index[blank])}. Fill it "
            "in, or leave those samples out."
        )
    return cells.to_numpy(str)


def _spellings(cells: pd.Series, column: str, value: str, name: str, remarks: Remarks) -> list[str]:
    """Return the cells' ways of writing `value`."""
    distinct, wanted = sorted(set(cells)), fold(tidy(value))
    found = [cell for cell in distinct if fold(cell) == wanted]
    # QIIME 2 exports 2009 as 2009.0. Beyond that, values are text: 1.10 is not 1.1.
    found = found or [cell for cell in distinct if _whole(cell) == _whole(wanted)]
    if not found:
        raise InputError(
            f"{name}: no sample has {column}={value}. Choose from {listing(distinct, 30)}."
        )
    if len(found) > 1:
        remarks.warnings.append(
            f"--where {column}={value} took {listing(found)} for one value. Rename them in the "
            "metadata if they differ."
        )
    return found


def _whole(text: str) -> str:
    return re.sub(r"^(-?\d+)\.0$", r"\1", text)
