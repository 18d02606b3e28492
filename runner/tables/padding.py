"""Names that fill a lineage's lower ranks with a higher taxon.

SILVA in QIIME 2 repeats the last name (f__Muribaculaceae; g__Muribaculaceae), mothur adds the rank
that it lacks (Muribaculaceae_ge), and microViz the rank that it has (Muribaculaceae Family).
"""

import re
from collections.abc import Sequence

from esabo.runner.tables.nomenclature import UNDESCRIBED, Lineage
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import LEVELS, TOP_NAMES
from esabo.runner.wording import listing

_RANK_MARK = re.compile(
    r"^[kdpcof]_+|[ _](ph|cl|or|fa|ge|[Kk]ingdom|[Pp]hylum|[Cc]lass|[Oo]rder|[Ff]amily)$"
)
_LATIN = re.compile(r"[A-Z][a-z]{4,}")
_FAMILY = re.compile(r"[A-Z][a-z]+aceae")
_ORGANELLES = ("chloroplast", "mitochondria")  # kept at every rank, so that they can be warned of


def without_padding(lineages: Sequence[Lineage], source: str, remarks: Remarks) -> list[Lineage]:
    """Return the lineages without the levels that only stand for a higher taxon."""
    padding = {lineage: _padding(lineage) for lineage in dict.fromkeys(lineages)}
    names = dict.fromkeys(name for levels in padding.values() for _, name in levels)
    # GTDB's codes, such as UBA1234, do name a family and also its genus. Latin names never do.
    if not any(_LATIN.fullmatch(_RANK_MARK.sub("", name)) for name in names):
        padding = dict.fromkeys(padding, ())
    kept = {
        lineage: tuple(
            level for level in lineage if level not in padded and not _is_no_genus(level)
        )
        for lineage, padded in padding.items()
    }
    lost = dict.fromkeys(lv[1] for old, new in kept.items() for lv in old if lv not in new)
    if lost:
        remarks.notes.append(
            f"{source}: names that fill a lower rank with a higher taxon count as unnamed there: "
            f"{listing(lost, 3)}."
        )
    return [kept[lineage] for lineage in lineages]


def _is_no_genus(level: tuple[str, str]) -> bool:
    rank, name = level
    return rank == "genus" and bool(_FAMILY.fullmatch(name) or UNDESCRIBED.fullmatch(name))


def _padding(lineage: Lineage) -> Lineage:
    """Return the levels at the lineage's end that repeat the name above them."""
    main = [level for level in lineage if level[0] in LEVELS[:6] or level[0] == "kingdom"]
    if not main or main[-1][1].casefold() in _ORGANELLES:
        return ()
    stems = [_RANK_MARK.sub("", name) for _, name in main]
    first = len(main) - 1
    while first and stems[first - 1] == stems[-1]:
        first -= 1
    # A class may rightly have its phylum's name, as Actinobacteria has, but not its domain's.
    ranks = LEVELS[1:] if TOP_NAMES.fullmatch(stems[-1]) else LEVELS[3:]
    species = [(r, n) for r, n in lineage if r == "species" and _RANK_MARK.sub("", n) == stems[-1]]
    return (*(level for level in main[first + 1 :] if level[0] in ranks), *species)
