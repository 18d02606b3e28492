"""Tables that list every rank, as merged MetaPhlAn and Kraken profiles do.

There a clade's row includes the rows below it. In a table collapsed by QIIME, by contrast, a row
for a family holds only the reads that reached no genus.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.lineage import mostly_lineages, parents_of, parse_lineages, split_lineage
from esabo.runner.tables.prepare import strata
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import TOP_NAMES

ROUNDING = 0.01
LAST_DIGIT = 1e-4  # MetaPhlAn prints five decimals
MANY_CLADES = 10
_DOTTED = re.compile(rf"([dk]__)?({TOP_NAMES.pattern})\.\w", re.I)


def with_lineages_from_ids(table: Abundance, remarks: Remarks) -> Abundance:
    """If the features are named by their lineages, parse those and see whether they nest."""
    if table.parents is not None:
        return table
    table = strata.without_functions(table)
    if strata.are_strata(table.features):
        return strata.with_strata(table, remarks)
    texts = _with_bars(table.features)
    are_lineages = mostly_lineages(table.features)
    if not (are_lineages or any("|" in text for text in texts)):
        return table
    paths = [tuple(split_lineage(text.casefold())) for text in texts]
    parents = parents_of(paths)
    # Paths that start below the domain show what they are only by lying within each other.
    if not are_lineages and 2 * np.count_nonzero(parents >= 0) < len(parents):
        return table
    if not table.lineages or not are_lineages:
        table = replace(table, lineages=parse_lineages(texts, table.name, remarks))
    if parents.max() < 0:
        return table
    outgrown = _share_outgrown(table.matrix, parents)
    if any("|" in feature for feature in table.features):  # the profilers' separator
        stacked = outgrown < 0.5
    else:
        # One large parent proves nothing: all must add up, and be many or start at one rank.
        tops = {len(path) for path, parent in zip(paths, parents, strict=True) if parent < 0}
        stacked = outgrown == 0 and (len(tops) == 1 or len(set(parents)) > MANY_CLADES)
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


def _with_bars(ids: Sequence[str]) -> Sequence[str]:
    """Return the ids, with bars again if R or LEfSe has put points between their levels."""
    if 2 * sum(_DOTTED.match(label) is not None for label in ids) <= len(ids):
        return ids
    return [
        re.sub(r"\.(?=[a-z]?__|Other)" if "__" in label else r"\.(?=\w)", "|", label)
        for label in ids
    ]


def children_matrix(parents: np.ndarray) -> sparse.csr_array:
    """Return the matrix that gives each row the sum of the rows just below it."""
    children = np.flatnonzero(parents >= 0)
    links = np.ones(len(children)), (parents[children], children)
    return sparse.csr_array(links, shape=(len(parents),) * 2)


def _share_outgrown(matrix: sparse.sparray, parents: np.ndarray) -> float:
    """Return how often, where a parent's children are present, they add up to more than it."""
    sums = children_matrix(parents) @ matrix
    sums.data.clip(max=matrix.max(), out=sums.data)  # in a 0/1 table, 1 and 1 make 1
    excess = sums - matrix * (1 + ROUNDING)
    return np.count_nonzero(excess.data > LAST_DIGIT) / max(sums.nnz, 1)
