"""Lineages in the spellings of Greengenes, SILVA, GTDB, UNITE, PR2, RDP and the profilers."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import RANKS
from esabo.runner.wording import quoted

Lineage = tuple[tuple[str, str], ...]  # (rank, name) from the top down; only ranks with a name

LEVELS = ("domain", "phylum", "class", "order", "family", "genus", "species", "strain")
PR2_LEVELS = {
    8: ("domain", "supergroup", "division", *LEVELS[2:7]),
    9: ("domain", "supergroup", "division", "subdivision", *LEVELS[2:7]),
}
PREFIXES = (
    dict(zip("dpcofgst", LEVELS, strict=True))
    | {"k": "kingdom", "sk": "domain"}
    | {f"d_{level}": rank for level, rank in enumerate(LEVELS[:7])}  # SILVA up to release 132
)
PREFIXED = re.compile(r"(d_\d+|sk|[a-z])__(.*)|([dkpcofgst]):(.*)", re.I)
CONFIDENCE = re.compile(r"\s*\(\d+(\.\d+)?\)$")
ROOTS = ("root", "cellular organisms", "cellular_organisms")
TOP_NAMES = re.compile(
    r"bacteria|archaea|eukary\w+|virus(es)?|fungi|metazoa|animalia|(viridi)?plantae|protista|"
    r"protozoa|chromista",
    re.I,
)
PLACEHOLDER = re.compile(
    r"""
    (|n/?a|\#n/a|<na>|nan|none|null|other|no[ ]?(blast[ ])?hits?|ambiguous[ ]taxa|bacterium|sp\.?)$
    | (.*[ ])?(unclassified|unassigned|unknown|uncultured|unidentified|metagenome|noname|norank)\b
    | (?!.*\b(family|order)[ ][ivx]+\b)(.*[ ])?incertae[ ]sedis$   # "Family XI. ..." is a name
    | [^ ]+[ ]spp?\.?$
    | [-.?]+$
    """,
    re.I | re.X,
)
PR2_FILLER = re.compile(r"(.+)_(X+)(_sp\.?)?")
# Older RDP lineages slip these in without saying so.
BACTERIAL_SUBRANKS = {"class": ("idae", "subclass"), "order": ("ineae", "suborder")}


def split_lineage(text: str) -> list[str]:
    """The levels of a lineage, as written."""
    text = text.strip(" \"'")
    if text.startswith("['"):  # a Python list that was printed into a table
        text = text[1:-1].replace("', '", ";")
    separator = ";" if ";" in text else "|" if "|" in text else r",\s*(?=[a-z](?::|__))"
    parts = text.split(separator) if len(separator) == 1 else re.split(separator, text)
    parts = [part.strip(" \"'") for part in parts]
    return parts[:-1] if len(parts) > 1 and not parts[-1] else parts


def looks_like_lineage(text: str) -> bool:
    """Whether the text has a rank prefix, or several levels that start at a domain."""
    first, *rest = split_lineage(text)
    prefix, name = _prefix_and_name(first)
    if prefix:
        return prefix in PREFIXES and ("__" in first or bool(rest))
    if not rest:
        return False
    at_top = TOP_NAMES.fullmatch(name) or name.lower() in (*ROOTS, "unassigned", "unknown")
    words = ";" in text and len(rest) > 1 and name.isalpha() and rest[0][:1].isalpha()
    return bool(at_top) or "__" in rest[0] or words


def mostly_lineages(texts: Sequence[str]) -> bool:
    filled = [text for text in texts[:: len(texts) // 200 + 1] if text]
    return 2 * sum(map(looks_like_lineage, filled)) > len(filled)


def parse_lineages(texts: Sequence[str], name: str, remarks: Remarks) -> list[Lineage]:
    """Lineages written as one string each. Levels without a prefix are ranked by position."""
    levels = {text: _levels(text) for text in dict.fromkeys(texts)}
    bare = [found for found in levels.values() if len(found) > 1 and not any(p for p, _ in found)]
    by_position = _position_ranks(bare, name, remarks)
    parsed = {text: named(_ranked(found, by_position)) for text, found in levels.items()}
    return [parsed[text] for text in texts]


def from_rank_columns(columns: dict[str, Sequence[str]]) -> list[Lineage]:
    """Lineages written as one column for each rank."""
    ranks = sorted(columns, key=RANKS.index)
    rows = list(zip(*(columns[rank] for rank in ranks), strict=True))
    parsed = {
        row: named((r, _prefix_and_name(cell)[1]) for r, cell in zip(ranks, row, strict=True))
        for row in set(rows)
    }
    return [parsed[row] for row in rows]


def named(levels: Iterable[tuple[str, str]]) -> Lineage:
    """The levels that hold a real name."""
    kept: list[tuple[str, str]] = []
    for rank, name in levels:
        if rank and not is_placeholder(name) and not _is_filler(rank, name, kept):
            if rank == "species" and kept and kept[-1][0] == "genus" and name[0].islower():
                name = f"{kept[-1][1]} {name}"  # Greengenes and DADA2 give the epithet alone
            kept.append((rank, name))
    return tuple(kept)


@lru_cache(maxsize=2**16)
def is_placeholder(name: str) -> bool:
    return PLACEHOLDER.match(name.replace("_", " ").strip()) is not None


def _is_filler(rank: str, name: str, above: list[tuple[str, str]]) -> bool:
    """PR2 fills a gap with the name above and _X. In GTDB, Clostridium_X is a real genus."""
    match = PR2_FILLER.fullmatch(name) if "_X" in name else None
    if not match:
        return False
    names = [parent for _, parent in above]
    prokaryote = names[:1] in (["Bacteria"], ["Archaea"])
    gtdb = prokaryote and rank in ("genus", "species") and match[2] == "X"
    return not gtdb or match[1] in names


@lru_cache(maxsize=2**16)
def _prefix_and_name(part: str) -> tuple[str, str]:
    part = CONFIDENCE.sub("", part.replace('"', "").strip(" '"))
    if match := PREFIXED.fullmatch(part):
        return (match[1] or match[3]).lower(), (match[2] or match[4] or "").strip()
    return "", part


def _levels(text: str) -> list[tuple[str, str]]:
    levels = [_prefix_and_name(part) for part in split_lineage(text)]
    while levels and levels[0][1].lower() in ROOTS:
        del levels[0]
    return levels


def _ranked(levels: list[tuple[str, str]], by_position: Sequence[str]) -> list[tuple[str, str]]:
    ranked: list[tuple[str, str]] = []
    position = 0
    for prefix, name in levels:
        ending, subrank = BACTERIAL_SUBRANKS.get(ranked[-1][0], ("", "")) if ranked else ("", "")
        if prefix:
            rank = PREFIXES.get(prefix, "")
            position = by_position.index(rank) + 1 if rank in by_position else max(position, 1)
        elif subrank and name.endswith(ending) and ranked[0][1] == "Bacteria":
            rank = subrank
        else:
            rank = by_position[position] if position < len(by_position) else ""
            position += 1
        ranked.append((rank, name))
    return ranked


def _position_ranks(
    bare: list[list[tuple[str, str]]], name: str, remarks: Remarks
) -> Sequence[str]:
    """The rank of each position in lineages that have no prefixes."""
    bare = [levels for levels in bare if not is_placeholder(levels[0][1])]
    if not bare:
        return LEVELS
    longest = max(bare, key=len)
    example = quoted(";".join(level for _, level in longest), 120)
    eukaryotes = sum(levels[0][1].lower().startswith("eukary") for levels in bare)
    full_length = sum(len(levels) == len(longest) for levels in bare)
    if len(longest) in PR2_LEVELS and 2 * min(eukaryotes, full_length) > len(bare):
        ranks = PR2_LEVELS[len(longest)]
        remarks.notes.append(f"{name}: took the levels for those of PR2: {', '.join(ranks)}.")
        return ranks
    from_the_top = sum(TOP_NAMES.fullmatch(levels[0][1]) is not None for levels in bare)
    if len(longest) > len(LEVELS) or 2 * from_the_top < len(bare):
        remarks.warnings.append(
            f"{name}: the lineages do not name their ranks, and {example} may not run from domain "
            "to species as assumed. Check the taxa, or give the taxonomy a column for each rank."
        )
    return LEVELS
