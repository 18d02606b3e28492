"""Tables that list every rank, as merged MetaPhlAn and Kraken profiles do.

There a clade's row includes the rows below it. In a table collapsed by QIIME, by contrast, a row
for a family holds only the reads that reached no genus.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from esabo.runner.tables.abundance import Abundance
from esabo.runner.tables.lineage import mostly_lineages, parse_lineages, split_lineage
from esabo.runner.tables.remarks import Remarks

ROUNDING = 0.01


def with_lineages_from_ids(table: Abundance, remarks: Remarks) -> Abundance:
    """If the features are named by their lineages, parse those and see whether they nest."""
    if table.parents is not None or not mostly_lineages(table.features):
        return table
    lineages = table.lineages or parse_lineages(table.features, table.name, remarks)
    table = replace(table, lineages=lineages)
    parents = _parents(table.features)
    if parents.max() < 0:
        return table
    profiler = any("|" in feature for feature in table.features)
    if not (profiler or _parents_include_children(table.matrix, parents)):
        return table
    style = "MetaPhlAn or Kraken style, ranks stacked"
    return replace(table, parents=parents, format=f"{table.format}; {style}")


def _parents(features: list[str]) -> np.ndarray:
    """For each row, the nearest row above it in the tree, or -1."""
    paths = [tuple(split_lineage(feature.casefold())) for feature in features]
    row_of = {path: row for row, path in enumerate(paths)}
    ancestors = ((path[:end] for end in range(len(path) - 1, 0, -1)) for path in paths)
    return np.array([next((row_of[a] for a in above if a in row_of), -1) for above in ancestors])


def _parents_include_children(matrix: sparse.sparray, parents: np.ndarray) -> bool:
    children = np.flatnonzero(parents >= 0)
    link = np.ones(len(children)), (parents[children], children)
    sums = sparse.csr_array(link, shape=(len(parents),) * 2) @ matrix
    return bool((sums - matrix * (1 + ROUNDING)).max() <= 0)
