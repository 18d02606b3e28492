"""Tables that list every rank, as merged MetaPhlAn and Kraken profiles do.

There a clade's row includes the rows below it. In a table collapsed by QIIME, by contrast, a row
for a family holds only the reads that reached no genus.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.lineage import mostly_lineages, parse_lineages, split_lineage
from esabo.runner.tables.remarks import Remarks

ROUNDING = 0.01
LAST_DIGIT = 1e-4  # MetaPhlAn prints five decimals


def with_lineages_from_ids(table: Abundance, remarks: Remarks) -> Abundance:
    """If the features are named by their lineages, parse those and see whether they nest."""
    if table.parents is not None or not mostly_lineages(table.features):
        return table
    lineages = table.lineages or parse_lineages(table.features, table.name, remarks)
    table = replace(table, lineages=lineages)
    paths = [tuple(split_lineage(feature.casefold())) for feature in table.features]
    parents = _parents(paths)
    if parents.max() < 0:
        return table
    outgrown = _share_outgrown(table.matrix, parents)
    if any("|" in feature for feature in table.features):  # the profilers' separator
        stacked = outgrown < 0.5
    else:
        # One large parent proves nothing: every rank must be there, and all must add up.
        tops = {len(path) for path, parent in zip(paths, parents, strict=True) if parent < 0}
        stacked = outgrown == 0 and len(tops) == 1
    if not stacked:
        remarks.notes.append(
            "Some lineages lie within others, but their values do not: each row was taken to "
            "hold its own reads."
        )
        return table
    if outgrown:
        remarks.warnings.append(
            f"{table.name} lists ranks stacked, but in {outgrown:.1%} of cases a clade holds less "
            "than its members. Each rank was read from its own rows; check that none was edited."
        )
    style = "MetaPhlAn or Kraken style, ranks stacked"
    return replace(table, parents=parents, format=f"{table.format}; {style}")


def _parents(paths: list[tuple[str, ...]]) -> np.ndarray:
    """Return for each row the nearest row above it in the tree, or -1."""
    row_of = {path: row for row, path in enumerate(paths)}
    ancestors = ((path[:end] for end in range(len(path) - 1, 0, -1)) for path in paths)
    return np.array([next((row_of[a] for a in above if a in row_of), -1) for above in ancestors])


def _share_outgrown(matrix: sparse.sparray, parents: np.ndarray) -> float:
    """Return how often, where a parent's children are present, they add up to more than it."""
    children = np.flatnonzero(parents >= 0)
    link = np.ones(len(children)), (parents[children], children)
    sums = sparse.csr_array(link, shape=(len(parents),) * 2) @ matrix
    sums.data.clip(max=matrix.max(), out=sums.data)  # in a 0/1 table, 1 and 1 make 1
    excess = sums - matrix * (1 + ROUNDING)
    return np.count_nonzero(excess.data > LAST_DIGIT) / max(sums.nnz, 1)
