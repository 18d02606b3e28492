"""Tables of genes or pathways, in which HUMAnN follows each total with its parts by taxon.

A part's id is the function's, a bar, and the taxon, as in `PWY-1|g__Lumena.s__Lumena_alba`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.lineage import looks_like_lineage, parse_lineages
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import TOP_NAMES
from esabo.runner.wording import count, listing

_NO_FUNCTION = re.compile(r"((READS_)?UNMAPPED|UNINTEGRATED|UNGROUPED)([:|].*)?")
_TAXON = re.compile(r"[dkpcofgst]__.*")
_NEXT_LEVEL = re.compile(r"\.(?=[pcofgst]__)")


def without_functions(table: Abundance) -> Abundance:
    """Add the rows that hold the reads of no function to the table's leftovers."""
    found = tuple(filter(_NO_FUNCTION.fullmatch, table.features))
    return replace(table, leftovers=table.leftovers + found)


def are_strata(ids: Sequence[str]) -> bool:
    """Say whether functions come again with a bar and a taxon, unlike the ids of clades or OTUs."""
    parts = [label.rpartition("|") for label in ids if "|" in label]
    functions = {function for function, _, _ in parts}
    if 2 * sum("|" in function or _is_clade(function) for function in functions) >= len(functions):
        return False
    if 2 * len(functions & set(ids)) > len(functions):
        return True
    # The totals were split off. "OTU_1|g__Lumena" is no part, and never comes twice.
    taxa = [taxon for _, _, taxon in parts]
    named = sum(taxon == "unclassified" or bool(_TAXON.match(taxon)) for taxon in taxa)
    repeated = len(functions) < len(parts) and "unclassified" in taxa
    return 2 * named > len(parts) and (repeated or any(".s__" in taxon for taxon in taxa))


def _is_clade(name: str) -> bool:
    return looks_like_lineage(name) or bool(TOP_NAMES.fullmatch(name)) or name.lower() == "root"


def with_strata(table: Abundance, remarks: Remarks) -> Abundance:
    """Give each part its taxon's lineage and, where the table has it, its total for a parent."""
    row_of = {label: row for row, label in enumerate(table.features)}
    split = [label.rpartition("|") for label in table.features]
    parents = np.array([row_of.get(function, -1) for function, _, _ in split])
    taxa = list(dict.fromkeys(taxon for _, bar, taxon in split if bar and _TAXON.match(taxon)))
    # The closing bar marks a profiler's names, among which "Lumena_sp" is a species.
    paths = [_NEXT_LEVEL.sub("|", taxon) + "|" for taxon in taxa]
    lineage_of = dict(zip(taxa, parse_lineages(paths, table.name, remarks), strict=True))
    lineages = [lineage_of.get(taxon, ()) if bar else () for _, bar, taxon in split]
    table = replace(table, lineages=lineages if taxa else table.lineages)
    if parents.max() < 0:
        remarks.notes.append(
            "Each row is one taxon's part of a function, and there are no totals. --rank species "
            "sums the parts by taxon."
        )
        return table
    if orphans := [f + bar + taxon for f, bar, taxon in split if bar and f not in row_of]:
        remarks.warnings.append(
            f"{table.name} has no total for {count(len(orphans), 'part')} of a function, so each "
            f"stands for itself: {listing(orphans, 3)}."
        )
    style = "HUMAnN style, totals and their parts"
    return replace(table, parents=parents, stratified=True, format=f"{table.format}; {style}")
