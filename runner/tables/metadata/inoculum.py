"""What was added to each sample, matched to the table of what was found in the end."""

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.tables.identifiers import match_ids
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing, nearest, quoted


def _matched(wanted: pd.Index, offered: pd.Index) -> np.ndarray:
    return np.array(match_ids(list(map(str, wanted)), list(map(str, offered))))


def match_inoculum(
    inoculum: pd.DataFrame, presence: pd.DataFrame, name: str, remarks: Remarks
) -> np.ndarray:
    """Return what was added, as booleans like ``presence``. Both frames are samples by taxa."""
    rows = _matched(presence.index, inoculum.index)
    if (rows < 0).any():
        raise InputError(
            f"{name} does not say what was added to {listing(map(str, presence.index[rows < 0]))}. "
            f"Its samples are {listing(map(str, inoculum.index))}. Give both tables the same ids."
        )
    columns = _matched(presence.columns, inoculum.columns)
    values = inoculum.to_numpy(bool)[rows]
    spare = np.setdiff1d(np.flatnonzero(values.any(axis=0)), columns)
    unlisted = list(map(str, presence.columns[(columns < 0) & presence.any().to_numpy()]))
    unseen = list(map(str, inoculum.columns[spare]))
    if unlisted and unseen:
        raise InputError(
            f"{name} lists {listing(unseen)}, which the table lacks, and lacks "
            f"{listing(unlisted)}. Is {quoted(unseen[0])} the table's "
            f"{quoted(nearest(unseen[0], unlisted)[0])}? Give both tables the same taxa, with "
            "zeros for one that was never added or never found."
        )
    if unseen:
        remarks.warnings.append(
            f"Left out {count(len(unseen), 'taxon')} of the inoculum that the table lacks or that "
            f"a filter dropped: {listing(unseen)}. Their effects on the others are not seen."
        )
    added = values[:, columns] & (columns >= 0)
    found = presence.to_numpy(bool)
    if (strays := found & ~added).any():
        remarks.warnings.append(
            f"{strays.sum():,} of {found.sum():,} presences are of a taxon that was not added to "
            f"its sample ({listing(map(str, presence.columns[strays.any(axis=0)]))}). They count "
            "as absences. If they are stray reads, raise the threshold for presence; if they are "
            "many, check that the two tables are not swapped."
        )
    kinds = len(np.unique(added, axis=0))
    remarks.notes.append(
        f"The samples began as {kinds:,} distinct {'inoculum' if kinds == 1 else 'inocula'}. Of "
        f"the taxa added, {(found & added).sum() / max(added.sum(), 1):.0%} are there in the end."
    )
    return added
