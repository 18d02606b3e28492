"""Sum features into the taxa of one rank."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.sheet import fold
from esabo.runner.tables.lineage import LEVELS, Lineage
from esabo.runner.tables.vocabulary import RANKS, rank_of

# Databases disagree on whether Bacteria is a domain or a kingdom.
STAND_INS = {"domain": "kingdom", "kingdom": "domain"}


UNNAMED = "unclassified"  # before the name of the nearest ancestor that has one
_ROUNDING = 1e-3  # of a clade's printed share, by which its members' shares may fall short of it


@dataclass
class Grouping:
    """A grouping has the taxa of one rank, and the features that add up to each."""

    lineages: list[Lineage]
    taxon_by_row: np.ndarray  # for each feature, or -1
    members: sparse.csr_array  # taxa by features, 0 or 1
    within: sparse.csr_array  # likewise: the rows of other taxa that a taxon's members include
    unnamed: np.ndarray  # bool, one for each feature: it belongs to no taxon

    def summed(self, matrix: sparse.sparray) -> sparse.sparray:
        """Return the values of the taxa, given those of the features."""
        if not self.within.nnz:
            return self.members @ matrix
        return remainder(self.members @ matrix, self.within @ matrix)


def remainder(whole: sparse.sparray, part: sparse.sparray) -> sparse.csr_array:
    """Return what is left of the whole. Of shares, a trace that rounding explains is nothing."""
    left = sparse.csr_array(whole - part)
    is_exact = not (whole.data % 1).any()
    is_real = (left if is_exact else left - _ROUNDING * abs(part)) > 0
    left = sparse.csr_array(left.multiply(is_real))
    left.eliminate_zeros()
    return left


def lineage_text(lineage: Lineage) -> str:
    """Return a lineage's names, between semicolons."""
    return "; ".join(name for _, name in lineage)


def ranks_in(lineages: list[Lineage]) -> list[str]:
    """Return the ranks at which some feature has a name, from the top down."""
    found = {rank for lineage in set(lineages) for rank, _ in lineage}
    return sorted(found, key=RANKS.index)


def resolve_rank(asked: str, lineages: list[Lineage], name: str) -> str:
    """Return the rank that the user means, and refuse one at which the table has no names."""
    ranks = ranks_in(lineages)
    if not ranks:
        raise InputError(
            f"{name}: --rank needs a taxonomy, and the table has none. Add --taxonomy FILE, or "
            "leave out --rank to use the features as they are."
        )
    level = re.fullmatch(r"(?:l|level)?[- ]?([1-8])", asked)  # as QIIME counts them
    rank = LEVELS[int(level[1]) - 1] if level else rank_of(asked)
    if rank is None or not (rank in ranks or STAND_INS.get(rank) in ranks):
        raise InputError(
            f"{name}: no feature has a name at --rank {asked}. Choose from {', '.join(ranks)}."
        )
    return rank


def group(
    lineages: list[Lineage], parents: np.ndarray | None, rank: str, keep_unnamed: bool = False
) -> Grouping:
    """Group by the whole lineage down to `rank`, so that namesakes stay apart.

    With `keep_unnamed`, the features without a name there form a taxon for each nearest ancestor.
    """
    taxa: list[Lineage] = []
    index: dict[tuple[str, ...], int] = {}
    taxon_of: dict[Lineage, int] = {}
    for lineage in dict.fromkeys(lineages):
        cut = _down_to(lineage, rank) or _down_to(lineage, STAND_INS.get(rank, ""))
        if not cut and keep_unnamed:
            cut = _under_ancestor(lineage, rank)
        if cut:
            taxon = index.setdefault(tuple(fold(name) for _, name in cut), len(taxa))
            if taxon == len(taxa):
                taxa.append(cut)
            taxon_of[lineage] = taxon
    taxon_by_row = np.array([taxon_of.get(lineage, -1) for lineage in lineages])

    def matrix_of(taxon_of_row: np.ndarray, chosen: np.ndarray) -> sparse.csr_array:
        rows = np.flatnonzero(chosen & (taxon_of_row >= 0)).astype(np.int32)
        entries = np.ones(len(rows)), (taxon_of_row[rows].astype(np.int32), rows)
        return sparse.csr_array(entries, shape=(len(taxa), len(lineages)))

    unnamed, taxon_above = taxon_by_row < 0, np.full(len(lineages), -1)
    if parents is not None:
        taxon_above = np.where(parents < 0, -1, taxon_by_row[parents])
        unnamed[parents[parents >= 0]] = False  # the ranks above are not lost, only coarser
    # A row whose parent is of the same taxon is already included in that parent.
    is_first = taxon_above != taxon_by_row
    within = matrix_of(taxon_above, is_first & (taxon_by_row >= 0) & keep_unnamed)
    return Grouping(taxa, taxon_by_row, matrix_of(taxon_by_row, is_first), within, unnamed)


def _under_ancestor(lineage: Lineage, rank: str) -> Lineage:
    above = tuple(level for level in lineage if RANKS.index(level[0]) < RANKS.index(rank))
    return (*above, (rank, f"{UNNAMED} {above[-1][1]}")) if above else ()


def _down_to(lineage: Lineage, rank: str) -> Lineage:
    for depth, (found, _) in enumerate(lineage):
        if found == rank:
            return lineage[: depth + 1]
    return ()


def labels_for(lineages: list[Lineage]) -> list[str]:
    """Return each taxon's name; a shared name gets as many parents in brackets as it takes."""
    labels = [lineage[-1][1] for lineage in lineages]
    for depth in range(1, max(map(len, lineages), default=0)):
        uses = Counter(labels)
        for i, lineage in enumerate(lineages):
            if uses[labels[i]] > 1 and len(lineage) > 1:
                above = "; ".join(name for _, name in lineage[-1 - depth : -1])
                labels[i] = f"{lineage[-1][1]} ({above})"
    return labels
