"""Taxa that do not belong in a network: those that --drop-taxa names, and the host's organelles."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner import terminal
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.labels import taxon_labels
from esabo.runner.tables.lineage import (
    PREFIXES,
    Lineage,
    mostly_lineages,
    prefix_and_name,
    split_lineage,
)
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.prepare import collapse
from esabo.runner.tables.prepare.stacked import children_matrix
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import count, listing, percentage, plain, quoted

# As SILVA, Greengenes and RDP name them, and PR2 with its endings.
_ORGANELLE = re.compile(
    r"(chloroplasts?|mitochondri(a|on|al)|plastids?)([ _].*)?|.+:(plas|mito)", re.I
)
_NO_LINEAGE = ("unassigned", "unclassified")


def _has_levels(lineage: Lineage, wanted: list[tuple[str | None, str]]) -> bool:
    """Tell whether a lineage has these names, in this order, and at any ranks that they state."""
    levels = iter(lineage)
    return all(
        any(
            plain(found) == name and rank in (None, found_rank, collapse.STAND_INS.get(found_rank))
            for found_rank, found in levels
        )
        for rank, name in wanted
    )


def _in_clade(lineages: list[Lineage], term: str) -> np.ndarray:
    wanted = []
    levels = split_lineage(term)
    for level in levels:
        prefix, name = prefix_and_name(level)
        if plain(name):
            wanted.append((PREFIXES.get(prefix), plain(name)))
    if wanted[1:] and wanted[-1][0] == "species" and wanted[-2][0] == "genus":
        genus, species = wanted[-2][1], wanted[-1][1]  # Greengenes gives the epithet alone
        wanted[-1] = "species", species if species.startswith(genus) else f"{genus} {species}"
    inside = {one for one in set(lineages) if wanted and _has_levels(one, wanted)}
    if not prefix_and_name(levels[-1])[1].strip("_"):  # "f__Rothiaceae;g__" has no genus
        inside = {one for one in inside if plain(one[-1][1]) == wanted[-1][1]}
    if plain(term) in _NO_LINEAGE:
        inside.add(())
    return np.array([lineage in inside for lineage in lineages])


def _shown_names(table: Abundance, rank: str | None, keep_unnamed: bool) -> Sequence[str]:
    """Return the name under which each feature appears in the results."""
    if rank is None:
        return taxon_labels(table.features, list(map(collapse.lineage_text, table.lineages)))
    grouping = collapse.group(table.lineages, table.parents, rank, keep_unnamed)
    names = [*collapse.labels_for(grouping.lineages), ""]
    return [names[taxon] for taxon in grouping.taxon_by_row]


def _named(table: Abundance, shown: Sequence[str], term: str) -> np.ndarray:
    """Mark the features that a term names. Only whole names count: ASV1 is not ASV10."""
    found = np.array(table.features, object) == term
    if not found.any():
        found = np.array([plain(name) == plain(term) for name in table.features])
    if mostly_lineages(table.features):  # which may have clades without a rank
        found |= [plain(term) in map(plain, split_lineage(path)) for path in table.features]
    found = _with_descendants(found, table.parents)
    if not table.lineages:
        return found
    by_lineage = _in_clade(table.lineages, term) | (np.array(shown, object) == term)
    if table.stratified and table.parents is not None:
        by_lineage &= table.parents >= 0  # a function's total is of no taxon
    return found | by_lineage


def _without_rows(table: Abundance, dropped: np.ndarray, values: str) -> Abundance:
    """Return the table without these rows.

    Where ranks are stacked, a row's own reads leave it and all the clades above it. The row itself
    stays if a clade within it does.
    """
    if (parents := table.parents) is None:
        return table.of_features(~dropped)
    upward = children_matrix(parents)

    def of_clades(own: Any) -> Any:
        whole = own
        while abs(own := upward @ own).sum():
            whole = whole + own
        return whole

    if values != "presence/absence":
        own = sparse.diags_array(dropped.astype(float)) @ (table.matrix - upward @ table.matrix)
        table = replace(table, matrix=collapse.remainder(table.matrix, of_clades(own)))
    return table.of_features(of_clades((~dropped).astype(float)) > 0)


def _with_descendants(rows: np.ndarray, parents: np.ndarray | None) -> np.ndarray:
    while parents is not None and (below := (parents >= 0) & rows[parents] & ~rows).any():
        rows = rows | below
    return rows


def _no_match(table: Abundance, term: str) -> str:
    said = f"--drop-taxa {quoted(term)} matches no taxon, and left out nothing."
    names = {name for lineage in set(table.lineages) for _, name in lineage} or set(table.features)
    near = sorted(name for name in names if plain(term) in plain(name))[:3]
    if near := near or difflib.get_close_matches(term, sorted(names)[:20_000], cutoff=0.75):
        said += f" Only whole names count; the nearest are {listing(near)}."
    return said if table.lineages else f"{said} For clades, the table needs a taxonomy."


def drop_taxa(
    table: Abundance,
    options: TableOptions,
    rank: str | None,
    values: str,
    remarks: Remarks,
) -> Abundance:
    """Return the table without the features that --drop-taxa names."""
    shown = _shown_names(table, rank, bool(options.keep_unnamed)) if table.lineages else []
    found: dict[str, np.ndarray] = {}
    for term in options.drop_taxa or ():
        rows = _named(table, shown, term)
        if "," in term and not rows.any():
            parts = filter(None, map(str.strip, term.split(",")))
            found |= {part: _named(table, shown, part) for part in parts}
        else:
            found[term] = rows
    for term, rows in found.items():
        remarks.dropped_terms[term] = "" if rows.any() else _no_match(table, term)
    found = {term: rows for term, rows in found.items() if rows.any()}
    if not found:
        return table
    if (dropped := np.any(list(found.values()), axis=0)).all():
        raise InputError(f"{table.name}: --drop-taxa leaves no taxon. Name smaller clades.")
    kept = _without_rows(table, dropped, values)
    if not kept.matrix.nnz:
        raise InputError(f"{table.name}: --drop-taxa leaves only zeros. Name smaller clades.")
    each = ", ".join(f"{term} ({rows.sum():,})" for term, rows in found.items())
    lost = 1 - kept.totals().sum() / table.totals().sum()
    number = int(dropped.sum())
    for term, rows in found.items():
        names = [term, *compress(table.features, rows), *filter(None, compress(shown, rows))]
        remarks.leave_out(names, f"left out by --drop-taxa {quoted(term)}")
    said = f"{count(number, 'feature')} ({percentage(lost)} of all abundance) by name: {each}."
    remarks.drop("drop_taxa", number, f"Left out {said}", f"We removed {said}")
    return kept


def warn_of_organelles(table: Abundance, used: np.ndarray, remarks: Remarks) -> None:
    """Warn if chloroplasts or mitochondria are among the features that are `used`."""
    lineages = table.lineages or [(("", feature),) for feature in table.features]
    highest = {
        lineage: next((name for _, name in lineage if _ORGANELLE.fullmatch(name)), "")
        for lineage in set(lineages)
    }
    names = np.array([highest[lineage] for lineage in lineages], object)
    if not (found := (names != "") & used).any():
        return
    amounts = table.matrix.sum(axis=1)
    if table.parents is not None:
        found &= (table.parents < 0) | ~found[table.parents]
    if not (found := found & (amounts > 0)).any():
        return
    terms, share = sorted(set(names[found])), amounts[found].sum() / table.totals().sum()
    flags = " ".join(f"--drop-taxa {terminal.quoted(term)}" for term in terms[:4])
    remarks.warnings.append(
        f"Chloroplasts or mitochondria are left in: {count(int(found.sum()), 'feature')} of "
        f"{listing(terms)}, with {percentage(share)} of the "
        "abundance. Such reads come from plants, algae or the host, and are no bacteria. To leave "
        f"them out, add {flags}."
    )
