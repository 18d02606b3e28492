"""What every format's reader returns."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.lineage import Lineage
from esabo.runner.tables.vocabulary import OTHER_SIDE

BY_FORMAT = "fixed by the format"


@dataclass
class Abundance:
    """This is a table as read. Where the format leaves it open, rows stand as features for now."""

    name: str
    format: str
    matrix: sparse.sparray  # features by samples; no stored zeros
    features: list[str]
    samples: list[str]
    samples_in: str = "columns"
    settled_by: str | None = None  # why `samples_in` is known
    rigid: bool = False  # whether the other orientation makes no sense at all
    corner: str = ""  # the header cell above the row ids
    lineages: list[Lineage] = field(default_factory=list)  # one for each feature, or none at all
    parents: np.ndarray | None = None  # stacked ranks: the row that includes each row, or -1
    metadata: pd.DataFrame | None = None  # text about the samples, found in the table's file
    annotations: pd.DataFrame | None = None  # likewise about the features
    several_ranks: bool = False  # whether rows are clades of any rank, each with its own reads
    stratified: bool = False  # whether the top rows are functions, and those below their parts
    leftovers: tuple[str, ...] = ()  # rows that this format says are no taxa
    other_sheets: list[Records] = field(default_factory=list)
    blank_shares: sparse.sparray | None = None  # shares, features by the negative controls

    def transposed(self) -> "Abundance":
        """Return the table with its features and samples swapped, and without lineages."""
        return replace(
            self,
            matrix=self.matrix.T,
            features=self.samples,
            samples=self.features,
            samples_in=OTHER_SIDE[self.samples_in],
            lineages=[],
            metadata=self.annotations,
            annotations=self.metadata,
        )

    def totals(self) -> np.ndarray:
        """Return each sample's sum, with no lineage counted twice."""
        top = np.ones(len(self.features)) if self.parents is None else self.parents < 0
        return top.astype(float) @ self.matrix

    def shares(self, totals: np.ndarray) -> sparse.csr_array:
        """Return the values as shares of these totals, one for each sample."""
        return sparse.csr_array(self.matrix @ sparse.diags_array(1 / np.where(totals, totals, 1)))

    def of_samples(self, keep: np.ndarray) -> "Abundance":
        """Return the table with only the marked samples."""
        if keep.all():
            return self
        return replace(
            self,
            matrix=self.matrix[:, np.flatnonzero(keep)],
            samples=list(compress(self.samples, keep)),
            metadata=None if self.metadata is None else self.metadata[keep],
        )

    def of_features(self, keep: np.ndarray) -> "Abundance":
        """Return the table with only the marked features, among which are all their parents."""
        rows, parents = np.flatnonzero(keep), self.parents
        if parents is not None:
            parents = np.where(parents[rows] < 0, -1, np.searchsorted(rows, parents[rows]))
        return replace(
            self,
            matrix=self.matrix[rows],
            features=list(compress(self.features, keep)),
            lineages=list(compress(self.lineages, keep)),
            parents=parents,
            annotations=None,
            blank_shares=None if self.blank_shares is None else self.blank_shares[rows],
        )


# Makes a table in a format that has only one orientation.
fixed_layout = partial(Abundance, settled_by=BY_FORMAT, rigid=True)


def text_frame(columns: dict[str, list[str]], index: list[str]) -> pd.DataFrame | None:
    """Return these columns as a frame of text, or None if there are none."""
    return pd.DataFrame(columns, index=index, dtype=str) if columns else None
