"""Apply the options: select samples, sum to a rank, binarise, and drop rare taxa."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.lineage import Lineage, is_leftover, is_placeholder
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.prepare.collapse import group, labels_for, ranks_in, resolve_rank
from esabo.runner.tables.prepare.metadata import matching_samples
from esabo.runner.tables.prepare.presence import binarise, least_samples, meaning, prevalence_of
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing

MUCH_LOST = 0.5


@dataclass
class Taxa:
    labels: list[str]
    lineages: list[Lineage]
    matrix: sparse.sparray  # taxa by samples


def select_samples(
    table: Abundance, totals: np.ndarray, values: str, options: TableOptions, remarks: Remarks
) -> np.ndarray:
    """Which samples pass --where and --min-depth."""
    samples = np.array(table.samples, dtype=object)
    keep = np.ones(len(samples), bool)
    if conditions := options.conditions:
        keep = matching_samples(table.metadata, conditions, table.name, remarks)
        others = int((~keep).sum())
        wanted = " and ".join(f"{column}={' or '.join(cells)}" for column, cells in conditions)
        remarks.drop("where", others, f"Left out {count(others, 'sample')} without {wanted}.")
    if least := options.least_depth:
        if values not in ("counts", "abundances"):
            raise InputError(
                f"{table.name}: --min-depth needs read counts, and the table holds {values}. Leave "
                "the option out, or use the table of counts."
            )
        shallow = keep & (totals < least)
        if shallow.sum() == keep.sum():
            raise InputError(
                f"{table.name}: no sample has {least:,.0f} reads; the deepest has "
                f"{totals[keep].max():,.0f}. Lower --min-depth."
            )
        number = int(shallow.sum())
        note = f"Left out {count(number, 'sample')} with fewer than {least:,.0f} reads"
        remarks.drop("min_depth", number, f"{note}: {listing(samples[shallow])}.")
        keep = keep & ~shallow
    may_be_empty = values == "presence/absence" or options.inoculum is not None
    if not may_be_empty and (empty := keep & (totals == 0)).any():
        remedy = "Drop failed samples with --min-depth 1" if values == "counts" else "Remove them"
        remarks.warnings.append(
            f"Nothing at all was found in {count(int(empty.sum()), 'sample')} "
            f"({listing(samples[empty])}), so every taxon counts as absent there. {remedy}."
        )
    return keep


def choose_rank(table: Abundance, options: TableOptions, remarks: Remarks) -> str | None:
    if options.rank is None and table.parents is None and not table.several_ranks:
        remarks.warnings += [remarks.unclear_levels] * bool(remarks.unclear_levels)
        return None
    if remarks.unclear_levels:
        raise InputError(remarks.unclear_levels)
    if options.rank is not None:
        return resolve_rank(str(options.rank), table.lineages, table.name)
    ranks = ranks_in(table.lineages)
    if not ranks:
        raise InputError(f"{table.name}: no clade has a name. Check the profiler's database.")
    rank = "species" if "species" in ranks else ranks[-1]
    remarks.notes.append(f"The table lists several ranks; took {rank}. Choose another with --rank.")
    return rank


def _share_lost(
    table: Abundance, matrix: sparse.sparray, summed: sparse.sparray, of_taxa: bool = False
) -> float:
    """Of all abundance, or of that which some rank has a name for."""
    top = np.ones(len(table.features), bool) if table.parents is None else table.parents < 0
    if of_taxa and table.lineages:
        named = np.array(list(map(bool, table.lineages)))
        top = named if table.parents is None else named & (top | ~named[table.parents])
    whole = matrix.sum(axis=1)[top].sum()
    return float(max(1 - summed.sum() / whole, 0)) if whole else 0.0


def taxa_at(table: Abundance, matrix: sparse.sparray, rank: str | None, remarks: Remarks) -> Taxa:
    """The features as they are, or summed at `rank` and sorted by name."""
    if rank is None or table.lineages is None:
        no_taxon = np.array([f in table.leftovers or is_leftover(f) for f in table.features])
        left = [feature for feature, gone in zip(table.features, no_taxon, strict=True) if gone]
        remarks.drop("no_taxon", len(left), f"Left out {listing(left)}, as no taxon.")
        if no_taxon.all():
            raise InputError(
                f"{table.name}: no row is a taxon ({listing(left)}). Check the profiler."
            )
        kept, lineages = np.flatnonzero(~no_taxon), table.lineages or [()] * len(no_taxon)
        labels = [table.features[i] for i in kept]
        if catch_alls := list(filter(is_placeholder, labels)):
            remarks.notes.append(
                f"Kept {count(len(catch_alls), 'feature')} that may be no taxon: "
                f"{listing(catch_alls)}."
            )
        return Taxa(labels, [lineages[i] for i in kept], matrix[kept] if left else matrix)
    grouping = group(table.lineages, table.parents, rank)
    labels = labels_for(grouping.lineages)
    order = sorted(range(len(labels)), key=labels.__getitem__)
    summed = grouping.members[order] @ matrix
    lost = _share_lost(table, matrix, summed)
    if _share_lost(table, matrix, summed, of_taxa=True) > MUCH_LOST:
        remarks.warnings.append(
            f"{lost:.0%} of the abundance has no name at rank {rank}, and is left out. A coarser "
            "--rank, or none, keeps more of it."
        )
    unnamed = int(grouping.unnamed.sum())
    remarks.drop(
        "unnamed_at_rank",
        unnamed,
        f"Left out {count(unnamed, 'feature')} without a name at rank {rank}; {lost:.1%} of the "
        "abundance has none.",
    )
    if namesakes := [labels[i] for i in order if labels[i] != grouping.lineages[i][-1][1]]:
        remarks.notes.append(
            f"Kept equal names under different parents apart: {listing(namesakes)}."
        )
    return Taxa([labels[i] for i in order], [grouping.lineages[i] for i in order], summed)


def presence_of(
    taxa: Taxa,
    samples: list[str],
    totals: np.ndarray,
    options: TableOptions,
    name: str,
    remarks: Remarks,
) -> tuple[pd.DataFrame, list[Lineage]]:
    """The presence matrix and its lineages. Only here does the table become dense."""
    present = binarise(taxa.matrix, totals, options.least_abundance)
    prevalence = prevalence_of(present)
    if not prevalence.any() and taxa.matrix.nnz:
        raise InputError(
            f"{name}: no value is {meaning(options.least_abundance)}; the largest is "
            f"{taxa.matrix.max():g}. Lower --threshold."
        )
    least = least_samples(options.least_prevalence, len(samples))
    kept = np.flatnonzero(prevalence >= least)
    if not len(kept):
        raise InputError(
            f"{name}: no taxon is present in {count(least, 'sample')}; the commonest is in "
            f"{prevalence.max():,}. Lower --min-prevalence."
        )
    if rare := len(prevalence) - len(kept):
        note = f"Left out {count(rare, 'taxon')} present in fewer than {count(least, 'sample')}."
        remarks.drop("min_prevalence", rare, note)
        present = present[kept]
    limits.PRESENCE_CELLS.check(len(kept) * len(samples), name)
    frame = pd.DataFrame(
        present.toarray().T,
        index=pd.Index(samples, name="sample"),
        columns=pd.Index([taxa.labels[i] for i in kept], name="taxon"),
        copy=False,
    )
    return frame, [taxa.lineages[i] for i in kept]


def taxa_by_rank(
    table: Abundance, matrix: sparse.sparray, totals: np.ndarray, options: TableOptions
) -> tuple[dict[str, int], dict[str, float]]:
    """At each rank: how many taxa would vary, and what share of the abundance would be lost."""
    least = max(least_samples(options.least_prevalence, len(totals)), 1)
    varying, lost = {}, {}
    for rank in ranks_in(table.lineages):
        summed = group(table.lineages or [], table.parents, rank).members @ matrix
        prevalence = prevalence_of(binarise(summed, totals, options.least_abundance))
        varying[rank] = int(((prevalence >= least) & (prevalence < len(totals))).sum())
        lost[rank] = round(_share_lost(table, matrix, summed, of_taxa=True), 4)
    return varying, lost
