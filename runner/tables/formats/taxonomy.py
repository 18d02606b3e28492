"""Lineages from the columns of a table or of a taxonomy file."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

from esabo.core.errors import InputError
from esabo.runner.tables import limits, lineage
from esabo.runner.tables.cells.numerals import looks_numeric
from esabo.runner.tables.cells.records import Records, read_records
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.lineage import LEVELS, Lineage, is_placeholder, mostly_lineages
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import LEVEL, LINEAGES, RANKS, key, names_ids, rank_of
from esabo.runner.wording import count, listing

Column = tuple[str, Sequence[str]]  # its heading and its cells
RDP_CONFIDENCE = 0.8  # the classifier names every rank, however unsure; this is its own default


def _rank_of_heading(heading: str) -> str | None:
    """Return a heading's rank, also for a second column of it, which R and pandas number."""
    return rank_of(re.sub(r"(\.+\d+|[._ ]exact)$", "", heading))


def lineage_columns(
    names: Sequence[str], columns: Sequence[Sequence[str]], among: Iterable[int] | None = None
) -> list[int]:
    """Return the columns that hold the lineages: one for each rank, or one with all ranks in it."""
    among = range(len(names)) if among is None else among
    text = [i for i in among if not all(map(looks_numeric, columns[i]))]
    ranks = [i for i in text if _rank_of_heading(names[i])]
    levels = [i for i in text if LEVEL.fullmatch(key(names[i]))]
    whole = [i for i in text if mostly_lineages(columns[i])]
    declared = [i for i in text if key(names[i]) in LINEAGES]
    if len(ranks) > 1:
        return ranks
    if len(levels) > 1:
        return sorted(levels, key=lambda i: int("".join(filter(str.isdecimal, names[i]))))
    if whole:
        return [next((i for i in whole if i in declared), whole[0])]
    # FUNGuild's "Taxon" is only the name that it looked up, so the column with most levels wins.
    return ranks or sorted(declared, key=lambda i: -_most_levels(columns[i]))[:1]


def _most_levels(cells: Sequence[str]) -> int:
    return max((len(lineage.split_lineage(cell)) for cell in cells[:200]), default=0)


def _merged(first: Sequence[str], second: Sequence[str], what: str, remarks: Remarks) -> list[str]:
    """DADA2's addSpecies adds its exact matches beside the classifier's names."""
    pairs = list(zip(first, second, strict=True))
    differing = sum(a != b and not is_placeholder(a) and not is_placeholder(b) for a, b in pairs)
    note = f"{what}; a name in either counts."
    if differing:
        note += f" Where both have one and differ ({count(differing, 'row')}), the first's."
    remarks.notes.append(note)
    return [b if is_placeholder(a) else a for a, b in pairs]


def _with_stated_ranks(
    columns: Mapping[str, Sequence[str]], name: str, remarks: Remarks
) -> list[Lineage]:
    """Parse the columns name, rank and lineage, as taxpasta and TaxonKit write them, if present."""
    about = {key(heading): cells for heading, cells in columns.items()}
    if "lineage" in about and "ranklineage" in about:
        levels = zip(about["ranklineage"], about["lineage"], strict=True)
        return [
            lineage.named(zip((rank_of(r) or "" for r in a.split(";")), b.split(";"), strict=False))
            for a, b in levels
        ]
    if not any(map(rank_of, about.get("rank", ()))) or not {"name", "lineage"} & set(about):
        return []
    texts = about.get("lineage", about.get("name", ()))
    own = about.get("name") or [text.rpartition(";")[2] for text in texts]
    ranks = [rank_of(rank) or "" for rank in about["rank"]]
    # A genus and its subgenus may share a name, and the higher counts.
    upward = sorted(zip(own, ranks, strict=True), key=lambda pair: -[*RANKS, ""].index(pair[1]))
    pairs = zip(texts, own, strict=True)
    texts = [text if text.endswith(last) else f"{text};{last}".lstrip(";") for text, last in pairs]
    return lineage.parse_lineages(texts, name, remarks, stated=dict(upward))


def lineages_from(chosen: Sequence[Column], name: str, remarks: Remarks) -> list[Lineage]:
    """Parse the columns that `lineage_columns` chose. No columns give no lineages."""
    columns = [cells for _, cells in chosen]
    by_rank: dict[str, Sequence[str]] = {}
    for heading, cells in chosen:
        rank = _rank_of_heading(heading)
        if rank in by_rank:
            what = f"{name} has two columns for {rank}"
            by_rank[rank] = _merged(by_rank[rank], cells, what, remarks)
        elif rank:
            by_rank[rank] = cells
    # A lone column named "genus" may hold whole lineages.
    if len(by_rank) > 1 or (by_rank and not mostly_lineages(columns[0])):
        return lineage.from_rank_columns(by_rank)
    return lineage.parse_lineages(list(map(";".join, zip(*columns, strict=True))), name, remarks)


def lineages_among(named: Iterable[Column], name: str, remarks: Remarks) -> list[Lineage]:
    """Return the lineages in a set of columns, if there are any."""
    columns = list(named)
    if stated := _with_stated_ranks(dict(columns), name, remarks):
        return stated
    chosen = lineage_columns([heading for heading, _ in columns], [cells for _, cells in columns])
    return lineages_from([columns[i] for i in chosen], name, remarks)


def has_lineages(records: Records) -> bool:
    """Say whether some of the records' columns hold lineages."""
    return bool(lineage_columns(records.names, records.columns))


def join_taxonomy(records: Records, features: Sequence[str]) -> list[Lineage]:
    """Return each feature's lineage, which is empty where the taxonomy has no row."""
    if not has_lineages(records):
        raise InputError(
            f"{records.name}: no lineages among the columns {listing(records.names)}. A taxonomy "
            "has feature ids, and a column named Taxon or a column for each rank."
        )
    _, rows = records.align(features, "feature")
    columns = zip(records.names, records.columns, strict=True)
    lineages = lineages_among(columns, records.name, records.remarks)
    return [lineages[row] if row >= 0 else () for row in rows]


def read_taxonomy(sheet: Sheet) -> Records:
    """Read a taxonomy file, which often has no header."""
    preview = [row.cells() for row in sheet.preview if not row.is_comment]
    if any(_rdp_levels(cells) for cells in preview[:20]):
        sheet.remarks.notes.append(
            f"{sheet.name}: names with a confidence below {RDP_CONFIDENCE} count as unnamed."
        )
        return _without_header(sheet, _rdp_lineage)
    for row in sheet.preview:
        cells = row.cells()
        if len(cells) > 1 and any(names_ids(c) or LEVEL.fullmatch(key(c)) for c in cells):
            break
        if len(cells) > 1 and not row.is_comment and lineage.looks_like_lineage(cells[1]):
            return _without_header(sheet, _second_cell)
    return read_records(sheet)


def _without_header(sheet: Sheet, lineage_of: Callable[[list[str]], str]) -> Records:
    ids, lineages, places = [], [], []
    for row in sheet.rows:
        if not row.is_comment:
            cells = row.cells()
            ids.append(cells[0].split(";size=")[0])  # USEARCH appends the abundance
            lineages.append(lineage_of(cells))
            places.append(f"{sheet.unit} {row.number}")
            limits.AXIS.check(len(ids), sheet.name)
    return Records(sheet.name, ["id", "taxonomy"], [ids, lineages], places, sheet.remarks)


def _second_cell(cells: list[str]) -> str:
    """SINTAX adds the strand, and then the lineage cut at the chosen confidence."""
    sintax = len(cells) >= 4 and cells[2] in ("+", "-")
    return cells[3] if sintax else "".join(cells[1:2])


def _rdp_levels(cells: list[str]) -> list[tuple[str, str, str]]:
    """Return the (name, rank, confidence) triples of the RDP classifier's output."""
    triples = zip(cells[1:], cells[2:], cells[3:], strict=False)
    levels = [t for t in triples if t[1] in LEVELS and t[2].replace(".", "", 1).isdecimal()]
    return levels if len(levels) > 1 else []


def _rdp_lineage(cells: list[str]) -> str:
    levels = _rdp_levels(cells)
    return ";".join(f"{r[0]}__{name}" for name, r, sure in levels if float(sure) >= RDP_CONFIDENCE)
