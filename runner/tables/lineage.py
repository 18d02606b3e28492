"""Lineages in the spellings of Greengenes, SILVA, GTDB, UNITE, PR2, RDP and the profilers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from esabo.runner.tables.nomenclature import Lineage, form
from esabo.runner.tables.padding import without_padding
from esabo.runner.tables.ranking import rank_names
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import LEVELS, RANKS, TOP_NAMES

PREFIXES = (
    dict(zip("dpcofgst", LEVELS, strict=True))
    | {"k": "kingdom", "sk": "domain"}
    | {f"d_{level}": rank for level, rank in enumerate(LEVELS[:7])}  # SILVA up to release 132
)
PREFIXED = re.compile(  # the third is MEGAN's: "[P] Firmicutes"
    r"(d_\d+|sk|[a-z])__(.*)|([dkpcofgst]):(.*)|\[(sk|[dkpcofgs])\] (.*)", re.I
)
# The best hit in the database, which may stand before its lineage.
REFERENCE = re.compile(
    r"((?:(?!__)[^|;])*\|){2,}(?=[dk]__)"  # UNITE, FUNGuild: 97%|Name|accession|SH1|reps|k__Fungi
    r"|[^:;]*;(tax=)?(?=[dk]:)"  # USEARCH, AMPtk: GS|99.6|accession;k:Fungi,p:Ascomycota
)
CONFIDENCE = re.compile(r"\s*\(\d+(\.\d+)?\)$")
NCBI_ROOTS = ("ncbi", "cellular organisms", "cellular_organisms")
ROOTS = ("root", "gtdb", *NCBI_ROOTS)
# Rows that hold what belongs to no taxon, as mOTUs, CoverM, Kaiju, Emu and others name them.
LEFTOVERS = re.compile(
    r"-1|others?|remainder|no[ ]?hits?|un(assigned|classified|mapped|known|identified|binned)"
    r"([ ]reads)?|not[ ](assigned|classified)|mapped[ ](unclassified|filtered)|"
    r"cannot[ ]be[ ]assigned[ ].*|belong[ ]to[ ]a[ ].*",
    re.I,
)
GENOME_BIN = re.compile(r"(?<![A-Za-z])SGB\d")  # MetaPhlAn 4's species without a Latin name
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


def _without_reference(text: str) -> str:
    match = REFERENCE.match(text)
    if not match or text.lower().startswith(ROOTS):
        return text
    return text[match.end() :].rstrip(";")


def split_lineage(text: str) -> list[str]:
    """Split a lineage into its levels, as they are written."""
    text = text.strip(" \"'")
    if text.startswith("['"):  # a Python list that was printed into a table
        text = text[1:-1].replace("', '", ";")
    separator = ";" if ";" in text else "|"
    parts = text.split(separator) if separator in text else re.split(r",\s*(?=[a-z](?::|__))", text)
    parts = [part.strip(" \"'") for part in parts]
    return parts[:-1] if len(parts) > 1 and not parts[-1] else parts


def parents_of(paths: Sequence[tuple[str, ...]]) -> np.ndarray:
    """Return for each path the place of the nearest one above it in the tree, or -1."""
    row_of = {path: row for row, path in enumerate(paths)}
    ancestors = ((path[:end] for end in range(len(path) - 1, 0, -1)) for path in paths)
    return np.array([next((row_of[a] for a in above if a in row_of), -1) for above in ancestors])


def looks_like_lineage(text: str) -> bool:
    """Say whether the text has a rank prefix, or several levels that start at a domain."""
    first, *rest = split_lineage(_without_reference(text))
    prefix, name = prefix_and_name(first)
    if prefix:
        return prefix in PREFIXES and (first[1] != ":" or bool(rest))
    if not rest:
        return False
    at_top = TOP_NAMES.fullmatch(name) or name.lower() in (*ROOTS, "unassigned", "unknown")
    words = len(rest) > 1 and name.isalpha() and rest[0][:1].isalpha()
    if ";" not in text:  # bars also part the fields of ids
        words = words and any(form(level) in ("order", "family") for level in rest)
    return bool(at_top) or "__" in rest[0] or words


def mostly_lineages(texts: Sequence[str]) -> bool:
    """Say whether most texts look like lineages, judging by at most 200 of them."""
    filled = [text for text in texts[:: len(texts) // 200 + 1] if text]
    # Where every rank has a row, the domains' rows have one level and speak for neither side.
    telling = [text for text in filled if not TOP_NAMES.fullmatch(text)]
    return 2 * sum(map(looks_like_lineage, telling)) > len(telling)


def parse_lineages(
    texts: Sequence[str], name: str, remarks: Remarks, stated: Mapping[str, str] | None = None
) -> list[Lineage]:
    """Parse lineages that are written as one string each. ``stated`` has some names' ranks."""
    levels = {text: _levels(text) for text in dict.fromkeys(texts)}
    bare = {
        text: tuple(level for _, level in found)
        for text, found in levels.items()
        if found and not any(prefix for prefix, _ in found) and not is_placeholder(found[0][1])
    }
    of_ncbi = any(root in text[:30].lower() for text in bare for root in NCBI_ROOTS)
    is_prefixed = any(prefix for found in levels.values() for prefix, _ in found)
    ranks: Mapping[tuple[str, ...], Sequence[str]]
    if is_prefixed and not stated and all(len(names) == 1 for names in bare.values()):
        # Among lineages with prefixes, a lone word is a domain, or a remark such as "Chimera".
        ranks = {n: ["domain" if TOP_NAMES.fullmatch(n[0]) else ""] for n in bare.values()}
    else:
        ranks = rank_names(list(bare.values()), name, remarks, stated or {}, of_ncbi)
    parsed = {}
    for text, found in levels.items():
        names = bare.get(text, ())
        ranked = zip(ranks[names], names, strict=True) if names in ranks else _ranked(found)
        parsed[text] = named(ranked, profiled="|" in _without_reference(text))
    if not stated:  # a rank that the file states is never overruled
        unstated = [parsed[text] for text in bare]
        parsed.update(zip(bare, without_padding(unstated, name, remarks), strict=True))
    return [parsed[text] for text in texts]


def from_rank_columns(columns: Mapping[str, Sequence[str]]) -> list[Lineage]:
    """Parse lineages that are written as one column for each rank."""
    ranks = sorted(columns, key=RANKS.index)
    rows = list(zip(*(columns[rank] for rank in ranks), strict=True))
    parsed = {
        row: named((r, prefix_and_name(cell)[1]) for r, cell in zip(ranks, row, strict=True))
        for row in set(rows)
    }
    return [parsed[row] for row in rows]


def named(levels: Iterable[tuple[str, str]], profiled: bool = False) -> Lineage:
    """Keep the levels with a real name. To a profiler, "Genus sp" is one species, with a genome."""
    kept: list[tuple[str, str]] = []
    for rank, name in levels:
        is_name = not is_placeholder(name) or (profiled and re.fullmatch(r"[^\W_]+[ _]sp\.?", name))
        if rank and is_name and not _is_filler(rank, name, kept):
            if rank == "species" and kept and kept[-1][0] == "genus" and name[0].islower():
                name = f"{kept[-1][1]} {name}"  # Greengenes and DADA2 give the epithet alone
            kept.append((rank, name))
    return tuple(kept)


@lru_cache(maxsize=2**16)
def is_placeholder(name: str) -> bool:
    """Say whether a name, such as "uncultured" or "NA", only stands in for a missing one."""
    return bool(PLACEHOLDER.match(name.replace("_", " ").strip())) and not GENOME_BIN.search(name)


def is_leftover(label: str) -> bool:
    """Say whether a row's label, which may be a lineage, marks reads of no taxon."""
    if not (levels := _levels(label)):
        return True  # the root alone
    names = [name for _, name in levels if name.strip("_")]
    return bool(names) and all(LEFTOVERS.fullmatch(name.replace("_", " ")) for name in names)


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
def prefix_and_name(part: str) -> tuple[str, str]:
    """Split a level such as 'g__Rothia' into its prefix, which may be "", and its name."""
    part = CONFIDENCE.sub("", part.replace('"', "").strip(" '"))
    if match := PREFIXED.fullmatch(part):
        prefix, name = (group for group in match.groups() if group is not None)
        return prefix.lower(), name.strip()
    return "", part


def _levels(text: str) -> list[tuple[str, str]]:
    levels = [prefix_and_name(part) for part in split_lineage(_without_reference(text))]
    while levels and levels[0][1].lower() in ROOTS:
        del levels[0]
    return levels


def _ranked(levels: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Rank the levels by their prefixes. A level that lacks one follows on from the one above."""
    ranked, position = [], 0
    for prefix, name in levels:
        if prefix:
            rank = PREFIXES.get(prefix, "")
            position = LEVELS.index(rank) + 1 if rank in LEVELS else max(position, 1)
        else:
            rank = LEVELS[position] if position < len(LEVELS) else ""
            position += 1
        ranked.append((rank, name))
    return ranked
