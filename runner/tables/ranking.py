"""The ranks of lineages that do not state them.

The codes of nomenclature fix the endings of orders and families, and those anchor the rest. A
kingdom or a clade would otherwise push every name below it down a rank.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextvars import ContextVar

from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import LEVELS, TOP_NAMES
from esabo.runner.wording import quoted

Names = tuple[str, ...]  # one lineage's, from the top down
NO_RANK = ""
named_levels: ContextVar[tuple[str, ...] | None] = ContextVar("named_levels", default=None)

_WITH_KINGDOM = ("domain", "kingdom", *LEVELS[1:])
_PR2 = {
    8: ("domain", "supergroup", "division", *LEVELS[2:7]),
    9: ("domain", "supergroup", "division", "subdivision", *LEVELS[2:7]),
}
_FORMS = {
    rank: re.compile(f"(?:Candidatus[ _])?(?:{pattern})")
    for rank, pattern in {
        "kingdom": r"[A-Z][a-z]+(ati|virae|_none)|Fungi|Metazoa|Viridiplantae",
        "class": r"[A-Z][a-z]+(viricetes|opsida|phyceae)",
        "phylum": r"(?!Eukaryota)[A-Z][a-z]+(ota|phyta)(_[A-Z])?",
        "order": r"[A-Z][a-z]+(ales|iformes)(_[A-Z])?",
        "suborder": r"[A-Z][a-z]+ineae",
        "family": r"[A-Z][a-z]+(aceae|viridae)(_[A-Z])?",
    }.items()
}
_CLADE = re.compile(
    r".*[ _](group|clade|cluster|complex|subdivisions|superphylum|incertae[ _]sedis)|"
    r"(unclassified|environmental)[ _].*|Opisthokonta|Dikarya|"
    r"[a-z]+myceta|[A-Z][a-z]+(viria|mycotina)"
)
_GENUS = re.compile(r"(Candidatus[ _])?\[?[A-Z][a-z]+(?<!eae)(?<!inae)(?<!idae)\]?(_[A-Z]+)?")
_SPECIES = re.compile(r"(Candidatus[ _])?\[?[A-Z][a-z]+\]?(_[A-Z]+)?[ _](?!group|incertae)[a-z].*")
_SUBRANKS = {"class": ("idae", "subclass"), "order": ("ineae", "suborder")}  # in older RDP lineages
_ANCHORS = ("order", "family")
_AGREEING = 0.9  # of the anchors; a database with fixed levels has a few misnamed clades


def _form(name: str) -> str:
    return next((rank for rank, pattern in _FORMS.items() if pattern.fullmatch(name)), NO_RANK)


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
    forms = list(map(_form, names))
    return [ranks[forms.index(rank)] == rank for rank in _ANCHORS if rank in forms]


def _has_extra_level(names: Names) -> bool:
    """Say whether a kingdom or a clade stands between the domain and a phylum."""
    if len(names) < 2 or not TOP_NAMES.fullmatch(names[0]):
        return False
    return _form(names[1]) == "kingdom" or (
        bool(_CLADE.fullmatch(names[1])) and "phylum" in map(_form, names[2:4])
    )


def _by_form(names: Names, stated: Mapping[str, str]) -> list[str]:
    """Rank a lineage of any depth, as NCBI's are. A name whose rank stays open gets none."""
    ranks = [stated.get(name, _form(name)) for name in names]
    if TOP_NAMES.fullmatch(names[0]) and names[0] not in stated:
        ranks[0] = "domain"
    ranks = [rank if rank not in ranks[:k] else NO_RANK for k, rank in enumerate(ranks)]
    unranked = [k for k, name in enumerate(names) if not ranks[k] and name not in stated]
    free = [k for k in unranked if not _CLADE.fullmatch(names[k])]

    def between(upper: Sequence[str], lower: Sequence[str]) -> list[int]:
        top = max((k for k, rank in enumerate(ranks) if rank in upper), default=len(ranks))
        bottom = min((k for k, rank in enumerate(ranks) if rank in lower), default=len(ranks))
        return [k for k in free if top < k < bottom and not ranks[k]]

    binomials = [k for k in free if _SPECIES.fullmatch(names[k]) and k]
    if binomials and "species" not in ranks:
        ranks[binomials[0]] = "species"
    genera = [k for k in between(["family"], ["species"]) if _GENUS.fullmatch(names[k])]
    if binomials and not genera:
        genera = [k for k in free if names[binomials[0]].startswith(names[k] + " ")]
    if genera and "genus" not in ranks:
        ranks[genera[0]] = "genus"
    is_prokaryote = names[0] in ("Bacteria", "Archaea")
    for rank, upper in (("phylum", ["domain", "kingdom"]), ("class", ["phylum"])):
        open_places = between(upper, LEVELS[LEVELS.index(rank) + 1 :])
        if not is_prokaryote:
            open_places = [k for k in open_places if rank == "class" and names[k].endswith("cetes")]
        if open_places and rank not in ranks:
            ranks[open_places[0]] = rank
    return ranks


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
        extra_is_kingdom = kingdoms or any(_form(n[2]) == "phylum" for n in bare if n[2:])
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
    bare: Sequence[Names], source: str, remarks: Remarks, stated: Mapping[str, str]
) -> dict[Names, Sequence[str]]:
    """Return each lineage's ranks. ``stated`` are those that the file gives for some names."""
    if not bare:
        return {}
    if (levels := named_levels.get()) is not None:
        if len(longest := max(bare, key=len)) > len(levels):
            remarks.unclear_levels = (
                f"--levels names only {len(levels)}. {_unclear([longest], source)}"
            )
        return {names: [*levels, *[NO_RANK] * len(names)][: len(names)] for names in bare}
    from_the_top = 2 * sum(TOP_NAMES.fullmatch(names[0]) is not None for names in bare) >= len(bare)
    fixed = None if stated else _fixed_levels(bare, from_the_top)
    if fixed is not None and fixed != LEVELS:
        which = "those of PR2: " if fixed in _PR2.values() else ""
        remarks.notes.append(f"{source}: took the levels for {which}{', '.join(fixed)}.")
    anchored = any(_form(name) in _ANCHORS for names in bare for name in names)
    if fixed is None and (stated or anchored or any(map(_has_extra_level, bare))):
        remarks.notes.append(
            f"{source}: the lineages differ in their levels, so ranks were told from "
            f"{'the file and ' if stated else ''}the names' endings. --levels overrules that."
        )
        found: dict[Names, Sequence[str]] = {names: _by_form(names, stated) for names in bare}
        if not stated and not any("phylum" in r or "genus" in r for r in found.values()):
            remarks.unclear_levels = _unclear(bare, source)
        return found
    if fixed is None:
        too_long = any(len(n) > 8 or (len(n) == 8 and _GENUS.fullmatch(n[6])) for n in bare)
        if too_long or not from_the_top:
            remarks.unclear_levels = _unclear(bare, source)
    found = {names: _by_position(names, fixed or LEVELS) for names in bare}
    if fixed not in (LEVELS, _WITH_KINGDOM):
        return found
    for names, ranks in found.items():  # a few of another kind, as fungi among bacteria
        shifted = fixed == LEVELS and _has_extra_level(names)
        if shifted or _anchors(names, ranks) == [False, False]:
            found[names] = _by_form(names, {})
    return found
