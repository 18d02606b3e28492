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


def names_samples(records: Records) -> bool:
    """Whether a header says that the rows are samples."""
    return any(key(name) in SAMPLE_IDS for name in records.names)


def join_metadata(records: Records, samples: Sequence[str]) -> pd.DataFrame:
    """A row of text for each sample; a blank one where the metadata has none."""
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
    """Which samples meet every condition."""
    if metadata is None:
        raise InputError(f"{name}: --where needs sample metadata. Add --metadata FILE.")
    keep = np.ones(len(metadata), bool)
    for column, values in conditions:
        cells = _column(metadata, tidy(column), name, "--where")
        accepted = [s for value in values for s in _spellings(cells, column, value, name, remarks)]
        keep &= cells.isin(accepted).to_numpy()
    if not keep.any():
        raise InputError(f"{name}: no sample meets all the --where conditions. Leave one out.")
    return keep


def named_column(metadata: pd.DataFrame | None, column: str, flag: str, name: str) -> pd.Series:
    if metadata is None:
        raise InputError(f"{name}: {flag} needs sample metadata. Add --metadata FILE.")
    return _column(metadata, tidy(str(column)), name, flag).fillna("")


def sample_labels(
    metadata: pd.DataFrame | None, column: str | None, flag: str, name: str
) -> np.ndarray | None:
    """The column that `flag` names, which must say something of every sample."""
    if column is None:
        return None
    cells = named_column(metadata, column, flag, name)
    if (blank := (cells == "").to_numpy()).any():
        raise InputError(
            f"{name}: {flag} {column} has no value for {listing(cells.index[blank])}. Fill it "
            "in, or leave those samples out."
        )
    return cells.to_numpy(str)


def _column(metadata: pd.DataFrame, column: str, name: str, flag: str) -> pd.Series:
    if column in metadata.columns:
        return metadata[column]
    similar = [found for found in metadata.columns if key(found) == key(column)]
    if len(similar) == 1:
        return metadata[similar[0]]
    if key(column) in SAMPLE_IDS or key(column) == key(str(metadata.index.name or "")):
        return metadata.index.to_series()
    raise InputError(
        f"{name}: {flag} names {quoted(column)}, which is no column of the metadata. Choose from "
        f"{listing(metadata.columns, 30)}."
    )


def _spellings(cells: pd.Series, column: str, value: str, name: str, remarks: Remarks) -> list[str]:
    """The cells' ways of writing `value`."""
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
