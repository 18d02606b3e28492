"""What every format's reader returns."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.lineage import Lineage
from esabo.runner.wording import quoted

BY_FORMAT = "fixed by the format"


@dataclass
class Abundance:
    """A table as read. Where the format leaves it open, the rows stand as features for now."""

    name: str
    format: str
    matrix: sparse.sparray  # features by samples; no stored zeros
    features: list[str]
    samples: list[str]
    samples_in: str = "columns"
    settled_by: str | None = None  # why `samples_in` is known
    rigid: bool = False  # whether the other orientation makes no sense at all
    corner: str = ""  # the header cell above the row ids
    lineages: list[Lineage] | None = None
    parents: np.ndarray | None = None  # stacked ranks: the row that includes each row, or -1
    metadata: pd.DataFrame | None = None  # text about the samples, found in the table's file
    annotations: pd.DataFrame | None = None  # likewise about the features
    several_ranks: bool = False  # whether rows are clades of any rank, each with its own reads
    leftovers: tuple[str, ...] = ()  # rows that this format says are no taxa
    other_sheets: list[Records] = field(default_factory=list)

    def transposed(self) -> "Abundance":
        return replace(
            self,
            matrix=self.matrix.T,
            features=self.samples,
            samples=self.features,
            samples_in="rows" if self.samples_in == "columns" else "columns",
            lineages=None,
            metadata=self.annotations,
            annotations=self.metadata,
        )

    def totals(self) -> np.ndarray:
        """Each sample's sum, with no lineage counted twice."""
        top = np.ones(len(self.features)) if self.parents is None else self.parents < 0
        return top.astype(float) @ self.matrix


def fixed_layout(
    name: str,
    format: str,
    matrix: sparse.sparray,
    rows: list[str],
    columns: list[str],
    samples_in: str,
) -> Abundance:
    """A table in a format that has only one orientation."""
    table = Abundance(name, format, matrix, rows, columns, settled_by=BY_FORMAT, rigid=True)
    return table if samples_in == "columns" else table.transposed()


def check_values(
    matrix: sparse.csr_array, features: list[str], samples: list[str], name: str
) -> None:
    faulty = np.flatnonzero(~np.isfinite(matrix.data) | (matrix.data < 0))
    if faulty.size:
        cell = faulty[0]
        feature = features[np.searchsorted(matrix.indptr, cell, side="right") - 1]
        raise InputError(
            f"{name}, feature {quoted(feature)}, sample {quoted(samples[matrix.indices[cell]])}: "
            f"the value {matrix.data[cell]:g} is missing, infinite or negative. Use counts or "
            "relative abundances, with 0 where a taxon was not found."
        )


def text_frame(columns: dict[str, list[str]], index: list[str]) -> pd.DataFrame | None:
    return pd.DataFrame(columns, index=index, dtype=str) if columns else None
