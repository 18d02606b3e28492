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


@dataclass
class Grouping:
    """A grouping has the taxa of one rank, and the features that add up to each."""

    lineages: list[Lineage]
    members: sparse.csr_array  # taxa by features, 0 or 1
    unnamed: np.ndarray  # bool, one for each feature: has no name at this rank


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


def group(lineages: list[Lineage], parents: np.ndarray | None, rank: str) -> Grouping:
    """Group by the whole lineage down to `rank`, so that namesakes stay apart."""
    taxa: list[Lineage] = []
    index: dict[tuple[str, ...], int] = {}
    taxon_of: dict[Lineage, int] = {}
    for lineage in dict.fromkeys(lineages):
        if cut := _down_to(lineage, rank) or _down_to(lineage, STAND_INS.get(rank, "")):
            taxon = index.setdefault(tuple(fold(name) for _, name in cut), len(taxa))
            if taxon == len(taxa):
                taxa.append(cut)
            taxon_of[lineage] = taxon
    taxon_by_row = np.array([taxon_of.get(lineage, -1) for lineage in lineages])
    counted, unnamed = taxon_by_row >= 0, taxon_by_row < 0
    if parents is not None:
        # A row whose parent is of the same taxon is already included in that parent.
        counted &= (parents < 0) | (taxon_by_row[parents] != taxon_by_row)
        unnamed[parents[parents >= 0]] = False  # the ranks above are not lost, only coarser
    rows = np.flatnonzero(counted).astype(np.int32)
    entries = np.ones(len(rows)), (taxon_by_row[rows].astype(np.int32), rows)
    return Grouping(taxa, sparse.csr_array(entries, shape=(len(taxa), len(lineages))), unnamed)


def _down_to(lineage: Lineage, rank: str) -> Lineage:
    for depth, (found, _) in enumerate(lineage):
        if found == rank:
            return lineage[: depth + 1]
    return ()


def labels_for(lineages: list[Lineage]) -> list[str]:
    """Return each taxon's name; a shared name gets as many parents in brackets as it takes."""
    labels = [lineage[-1][1] for lineage in lineages]
    for depth in range(1, max(map(len, lineages))):
        uses = Counter(labels)
        for i, lineage in enumerate(lineages):
            if uses[labels[i]] > 1 and len(lineage) > 1:
                above = "; ".join(name for _, name in lineage[-1 - depth : -1])
                labels[i] = f"{lineage[-1][1]} ({above})"
    return labels
