"""The ranks of lineages that do not state them.

The codes of nomenclature fix the endings of orders and families, and those anchor the rest. A
kingdom or a clade would otherwise push every name below it down a rank.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextvars import ContextVar

from esabo.runner.tables.nomenclature import (
    CLADE,
    GENUS,
    NO_RANK,
    SPECIES,
    Names,
    form,
    ranks_by_form,
)
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import LEVELS, TOP_NAMES
from esabo.runner.wording import quoted

named_levels: ContextVar[tuple[str, ...] | None] = ContextVar("named_levels", default=None)

_WITH_KINGDOM = ("domain", "kingdom", *LEVELS[1:])
_PR2 = {
    8: ("domain", "supergroup", "division", *LEVELS[2:7]),
    9: ("domain", "supergroup", "division", "subdivision", *LEVELS[2:7]),
}
# Nodes that only NCBI's full paths have. SILVA's "hgcI clade" and the like hold a rank's place.
_OF_NCBI = re.compile(
    r"(Terrabacteria|FCB|PVC|TACK|DPANN|Asgard|[A-Z][a-z]+/[A-Z][a-z]+)[ _]group|"
    r"delta/epsilon[ _]subdivisions|environmental[ _]samples.*|Bacteria[ _]candidate[ _]phyla"
)
_EPITHET = re.compile(r"(?!unclassified|group|clade|cluster)[a-z]{4,}|sp\. .+")
_SUBRANKS = {"class": ("idae", "subclass"), "order": ("ineae", "suborder")}  # in older RDP lineages
_ANCHORS = ("order", "family")
_AGREEING = 0.9  # of the anchors; a database with fixed levels has a few misnamed clades


def _by_position(names: Names, levels: Sequence[str]) -> list[str]:
    ranks: list[str] = []
    coming = iter(levels)
    for name in names:
        ending, subrank = _SUBRANKS.get(ranks[-1], ("", "")) if ranks else ("", "")
        slipped_in = subrank and name.endswith(ending) and names[0] == "Bacteria"
        ranks.append(subrank if slipped_in else next(coming, NO_RANK))
    return ranks


def _anchors(names: Names, ranks: Sequence[str]) -> list[bool]:
    """Say, for the lineage's first order and family, whether these ranks have it as one."""
    forms = list(map(form, names))
    return [ranks[forms.index(rank)] == rank for rank in _ANCHORS if rank in forms]


def _has_extra_level(names: Names) -> bool:
    """Say whether a kingdom or a clade stands between the domain and a phylum."""
    if len(names) < 2 or not TOP_NAMES.fullmatch(names[0]):
        return False
    return form(names[1]) == "kingdom" or (
        bool(CLADE.fullmatch(names[1])) and "phylum" in map(form, names[2:4])
    )


def _is_irregular(names: Names, ranks: Sequence[str]) -> bool:
    """Say whether a path of NCBI's has a clade or lacks a rank, so that its places mislead."""
    early_species = any(
        SPECIES.fullmatch(name) and rank in LEVELS[:6]
        for name, rank in zip(names, ranks, strict=True)
    )
    return early_species or any(map(CLADE.fullmatch, names)) or not all(_anchors(names, ranks))


def _ends_early(names: Names, ranks: Sequence[str]) -> bool:
    """Say whether a genus and its species stand too high, as a level above them is missing."""
    if len(names) < 3 or ranks[-1] not in LEVELS[:6] or form(names[-2]):
        return False
    genus, species = names[-2:]
    is_binomial = GENUS.fullmatch(genus) and species.startswith(f"{genus} ")
    return bool(is_binomial and _EPITHET.fullmatch(species[len(genus) + 1 :]))


def _lone_rank(name: str) -> str:
    """Return the rank of a name that has no lineage, if its form leaves no doubt."""
    if TOP_NAMES.fullmatch(name):
        return "domain"
    if form(name) in _ANCHORS:
        return form(name)
    return "species" if SPECIES.fullmatch(name) and not CLADE.fullmatch(name) else NO_RANK


def _of_lone_names(
    bare: Sequence[Names], source: str, remarks: Remarks
) -> dict[Names, Sequence[str]]:
    """Rank lineages that all have one level. Unless most show it, --levels must name it."""
    ranks = {names: _lone_rank(names[0]) for names in bare}
    unknown = [names[0] for names, rank in ranks.items() if not rank]
    if 2 * len(unknown) <= len(ranks):
        return {names: [rank] for names, rank in ranks.items()}
    remarks.unclear_levels = (
        f"{source}: names such as {quoted(unknown[0])} have no lineage and no rank. To use --rank, "
        "name theirs, as in --levels genus; or give the taxonomy a column for each rank."
    )
    return dict.fromkeys(bare, LEVELS[:1])


def _fixed_levels(bare: Sequence[Names], from_the_top: bool) -> Sequence[str] | None:
    """Return the levels that all lineages have, if their anchors agree on some."""
    lengths = Counter(map(len, bare))
    longest = max(lengths)
    eukaryotes = sum(names[0].lower().startswith("eukary") for names in bare)
    kingdoms = sum(map(_has_extra_level, bare))
    if longest in _PR2 and 2 * min(eukaryotes - kingdoms, lengths[longest]) > len(bare):
        return _PR2[longest]
    for levels in (LEVELS, _WITH_KINGDOM) if from_the_top else (LEVELS[k:] for k in range(5)):
        verdicts = [v for names in bare for v in _anchors(names, _by_position(names, levels))]
        extra_is_kingdom = kingdoms or any(form(n[2]) == "phylum" for n in bare if n[2:])
        if verdicts and sum(verdicts) >= _AGREEING * len(verdicts):
            return levels if levels != _WITH_KINGDOM or extra_is_kingdom else None
    return None


def _unclear(bare: Sequence[Names], source: str) -> str:
    example = max(bare, key=len)
    return (
        f"{source}: the lineages do not name their ranks, and {quoted(';'.join(example), 120)} may "
        f"not run from domain to species. Name its {len(example)} levels, with - for one to skip, "
        "as in --levels domain,kingdom,-,phylum,class; or give the taxonomy a column for each rank."
    )


def rank_names(
    bare: Sequence[Names], source: str, remarks: Remarks, stated: Mapping[str, str], of_ncbi: bool
) -> dict[Names, Sequence[str]]:
    """Return each lineage's ranks.

    ``stated`` are those that the file gives for some names, and ``of_ncbi`` says that the lineages
    had the root of NCBI's tree.
    """
    if not bare:
        return {}
    if (levels := named_levels.get()) is not None:
        if len(longest := max(bare, key=len)) > len(levels):
            remarks.unclear_levels = (
                f"--levels names only {len(levels)}. {_unclear([longest], source)}"
            )
        return {names: [*levels, *[NO_RANK] * len(names)][: len(names)] for names in bare}
    if not stated and max(map(len, bare)) == 1:
        return _of_lone_names(bare, source, remarks)
    of_ncbi = of_ncbi or any(map(_OF_NCBI.fullmatch, {name for names in bare for name in names}))
    from_the_top = 2 * sum(TOP_NAMES.fullmatch(names[0]) is not None for names in bare) >= len(bare)
    fixed = None if stated else _fixed_levels(bare, from_the_top)
    if fixed is not None and fixed != LEVELS:
        which = "those of PR2: " if fixed in _PR2.values() else ""
        remarks.notes.append(f"{source}: took the levels for {which}{', '.join(fixed)}.")
    anchored = any(form(name) in _ANCHORS for names in bare for name in names)
    if fixed is None and (stated or anchored or any(map(_has_extra_level, bare))):
        remarks.notes.append(
            f"{source}: the lineages differ in their levels, so ranks were told from "
            f"{'the file and ' if stated else ''}the names' endings. --levels overrules that."
        )
        found: dict[Names, Sequence[str]] = {**ranks_by_form(bare, stated)}
        if not stated and not any("phylum" in r or "genus" in r for r in found.values()):
            remarks.unclear_levels = _unclear(bare, source)
        return found
    if fixed is None:
        too_long = any(len(n) > 8 or (len(n) == 8 and GENUS.fullmatch(n[6])) for n in bare)
        if too_long or not from_the_top:
            remarks.unclear_levels = _unclear(bare, source)
    found = {names: _by_position(names, fixed or LEVELS) for names in bare}
    if fixed in _PR2.values():
        return found

    def is_misfit(names: Names) -> bool:
        """Say whether the lineage is of another kind than most, as a fungus among bacteria is."""
        if of_ncbi and _is_irregular(names, found[names]):
            return True
        if fixed not in (LEVELS, _WITH_KINGDOM):
            return fixed is not None and TOP_NAMES.fullmatch(names[0]) is not None
        shifted = (fixed == LEVELS and _has_extra_level(names)) or _ends_early(names, found[names])
        return shifted or _anchors(names, found[names]) == [False, False]

    return {**found, **ranks_by_form(filter(is_misfit, found), {})}
