"""Apply the options: select samples, sum to a rank, binarise, and drop rare taxa."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.lineage import Lineage, is_leftover, is_placeholder
from esabo.runner.tables.options import Amount, TableOptions
from esabo.runner.tables.prepare.collapse import group, labels_for, ranks_in, resolve_rank
from esabo.runner.tables.prepare.metadata import matching_samples, named_column
from esabo.runner.tables.prepare.sides import with_a_group
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing

MUCH_LOST = 0.5
SLACK = 1e-9  # 0.1 + 0.7 falls just short of 0.8
ROUNDING = 0.02  # by which printed shares may overshoot their whole
STEP = 2**22  # cells at a time, to keep temporaries small


def select_samples(
    table: Abundance, totals: np.ndarray, values: str, options: TableOptions, remarks: Remarks
) -> np.ndarray:
    """Mark the samples that pass --where and --min-depth, and have a group for --by."""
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
    if options.by is not None:
        column = named_column(table.metadata, options.by, "--by", table.name)
        keep = with_a_group(column.set_axis(table.samples), keep, remarks)
    return keep


def choose_rank(table: Abundance, options: TableOptions, remarks: Remarks) -> str | None:
    """Return the rank at which to sum the features, or None to leave them as they are."""
    has_several_ranks = table.several_ranks or (table.parents is not None and not table.stratified)
    if options.rank is None and not has_several_ranks:
        if remarks.unclear_levels:
            remarks.warnings.append(remarks.unclear_levels)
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


def _share_lost(table: Abundance, summed: sparse.sparray, of_taxa: bool = False) -> float:
    """Return the share that `summed` lacks of all abundance, or with `of_taxa` of the named."""
    top = np.ones(len(table.features), bool) if table.parents is None else table.parents < 0
    if of_taxa and table.lineages:
        named = np.array(list(map(bool, table.lineages)))
        top = named if table.parents is None else named & (top | ~named[table.parents])
    whole = table.matrix.sum(axis=1)[top].sum()
    return float(max(1 - summed.sum() / whole, 0)) if whole else 0.0


def _only_rows(table: Abundance, kept: np.ndarray) -> Abundance:
    features, lineages = (list(compress(part, kept)) for part in (table.features, table.lineages))
    matrix = table.matrix[np.flatnonzero(kept)]
    return replace(table, matrix=matrix, features=features, lineages=lineages, parents=None)


def without_leftovers(table: Abundance, remarks: Remarks) -> Abundance:
    """Return the table with its features as they are, but for those that are no taxon."""
    if table.stratified and table.parents is not None:
        parts = int((table.parents >= 0).sum())
        note = f"Took each function's total, and left out its parts ({count(parts, 'row')})."
        remarks.drop("parts", parts, f"{note} --rank species sums those by taxon instead.")
        table = _only_rows(table, table.parents < 0)
    no_taxon = np.array([f in table.leftovers or is_leftover(f) for f in table.features])
    left = list(compress(table.features, no_taxon))
    remarks.drop("no_taxon", len(left), f"Left out {listing(left)}, as no taxon.")
    if no_taxon.all():
        raise InputError(f"{table.name}: no row is a taxon ({listing(left)}). Check the profiler.")
    if left:
        table = _only_rows(table, ~no_taxon)
    if catch_alls := list(filter(is_placeholder, table.features)):
        remarks.notes.append(
            f"Kept {count(len(catch_alls), 'feature')} that may be no taxon: {listing(catch_alls)}."
        )
    return table


def summed_at(table: Abundance, rank: str, remarks: Remarks) -> Abundance:
    """Return the table with its features summed at `rank`, and sorted by name."""
    grouping = group(table.lineages, table.parents, rank)
    labels = labels_for(grouping.lineages)
    order = sorted(range(len(labels)), key=labels.__getitem__)
    summed = grouping.members[order] @ table.matrix
    lost = _share_lost(table, summed)
    if _share_lost(table, summed, of_taxa=True) > MUCH_LOST:
        remarks.warnings.append(
            f"{lost:.0%} of the abundance has no name at rank {rank}, and is left out. A coarser "
            "--rank, or none, keeps more of it."
        )
    unnamed = int(grouping.unnamed.sum())
    note = f"Left out {count(unnamed, 'feature')} without a name at rank {rank}"
    remarks.drop("unnamed_at_rank", unnamed, f"{note}; {lost:.1%} of the abundance has none.")
    if namesakes := [labels[i] for i in order if labels[i] != grouping.lineages[i][-1][1]]:
        remarks.notes.append(
            f"Kept equal names under different parents apart: {listing(namesakes)}."
        )
    features, lineages = [labels[i] for i in order], [grouping.lineages[i] for i in order]
    return replace(table, matrix=summed, features=features, lineages=lineages, parents=None)


def presence_of(
    taxa: Abundance, totals: np.ndarray, options: TableOptions, remarks: Remarks
) -> tuple[pd.DataFrame, sparse.sparray, list[Lineage]]:
    """Return the presence matrix, its values and its lineages. Only the first is dense."""
    name, samples, values = taxa.name, taxa.samples, taxa.matrix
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
        present, values = present[kept], values[kept]
    limits.PRESENCE_CELLS.check(len(kept) * len(samples), name)
    frame = pd.DataFrame(
        present.toarray().T,
        index=pd.Index(samples, name="sample"),
        columns=pd.Index([taxa.features[i] for i in kept], name="taxon"),
        copy=False,
    )
    return frame, values.T, [taxa.lineages[i] if taxa.lineages else () for i in kept]


def taxa_by_rank(
    table: Abundance, totals: np.ndarray, options: TableOptions
) -> tuple[dict[str, int], dict[str, float]]:
    """Return, for each rank, how many taxa would vary and what share of abundance would be lost."""
    least = max(least_samples(options.least_prevalence, len(totals)), 1)
    varying, lost = {}, {}
    for rank in ranks_in(table.lineages):
        summed = group(table.lineages, table.parents, rank).members @ table.matrix
        prevalence = prevalence_of(binarise(summed, totals, options.least_abundance))
        varying[rank] = int(((prevalence >= least) & (prevalence < len(totals))).sum())
        lost[rank] = round(_share_lost(table, summed, of_taxa=True), 4)
    return varying, lost


def kind_of_values(matrix: sparse.sparray, totals: np.ndarray) -> str:
    """Tell presence/absence, counts, fractions, percentages and other abundances apart."""
    values = matrix.data
    pieces = (values[start : start + STEP] for start in range(0, len(values), STEP))
    if all((piece == np.rint(piece)).all() for piece in pieces):
        return "presence/absence" if values.max() == 1 else "counts"
    if totals.max() <= 1 + ROUNDING:
        return "fractions"
    return "percentages" if totals.max() <= 100 * (1 + ROUNDING) else "abundances"


def meaning(threshold: Amount | None) -> str:
    """Say in words what "present" means under this threshold."""
    if threshold is None or threshold.value == 0:
        return "above zero"
    if threshold.relative:
        return f"at least {100 * threshold.value:g}% of the sample"
    return f"at least {threshold.value:g}"


def binarise(
    matrix: sparse.sparray, totals: np.ndarray, threshold: Amount | None
) -> sparse.sparray:
    """Return presence as a bool matrix that shares the indices of `matrix`, so may store False."""
    least: float | np.ndarray = 0.0
    if threshold is not None:
        least = threshold.value * (1 - SLACK)
        if threshold.relative and matrix.format == "csr":
            least = (least * totals)[matrix.indices]
        elif threshold.relative:
            least = np.repeat(least * totals, np.diff(matrix.indptr))
    return type(matrix)((matrix.data > least, matrix.indices, matrix.indptr), shape=matrix.shape)


def prevalence_of(present: sparse.sparray) -> np.ndarray:
    """Count the samples that hold each taxon. SciPy's sum would widen every cell first."""
    taxa = present.shape[0]
    counts = np.zeros(taxa, np.int64)
    for start in range(0, present.nnz, STEP):
        cells = start + np.flatnonzero(present.data[start : start + STEP])
        if present.format == "csr":
            counts += np.diff(np.searchsorted(cells, present.indptr))
        else:
            counts += np.bincount(present.indices[cells], minlength=taxa)
    return counts


def least_samples(prevalence: Amount | None, samples: int) -> int:
    """Return `--min-prevalence` as a number of samples."""
    if prevalence is None:
        return 0
    return math.ceil(prevalence.value * (samples if prevalence.relative else 1) - SLACK)
