"""The groups of a comparison."""

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.tables.cells.sheet import fold
from esabo.runner.tables.metadata.columns import ARCHIVES_MISSING, as_text, is_missing
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing

MOST_GROUPS = 12


def with_a_group(
    column: pd.Series, keep: np.ndarray, remarks: Remarks, from_file: bool = True
) -> np.ndarray:
    """Mark, among the samples that are kept, those that the column says something of."""
    blank = keep & is_missing(column, for_certain=True)  # "unknown" may well be a group
    if not from_file:  # pandas makes NaN of "NA", so where that is still text, it is meant
        blank &= (
            as_text(column).str.lower().str.fullmatch(f"|{ARCHIVES_MISSING.pattern}").to_numpy(bool)
        )
    said = f"{count(int(blank.sum()), 'sample')} without a value for {column.name}"
    if (blank == keep).all():
        raise InputError(f"--by {column.name} has no value for any sample. Name another column.")
    note = f"Left out {said}: {listing(map(str, column.index[blank]))}."
    remarks.drop("by", int(blank.sum()), note, f"We left out {said}.")
    return keep & ~blank


def check_sides(labels: np.ndarray, name: str) -> list[str]:
    """Refuse labels that cannot be compared, and give any warnings."""
    groups = list(dict.fromkeys(map(str, labels)))
    if len(groups) < 2:
        raise InputError(
            f"{name} puts all samples in one group, {listing(groups)}. A comparison needs two."
        )
    if len(groups) > min(MOST_GROUPS, len(labels) // 2):
        raise InputError(
            f"{name} makes {len(groups):,} groups of {count(len(labels), 'sample')} "
            f"({listing(groups)}), too many to compare. Merge them into at most {MOST_GROUPS}, "
            "each of many samples; cut a measurement into classes."
        )
    folded = [fold(group.strip()) for group in groups]
    twins = [group for group, key in zip(groups, folded, strict=True) if folded.count(key) > 1]
    warning = f"Took {listing(twins)} for different groups. If not, spell them alike."
    return [warning] if twins else []
