"""Which columns of a plain matrix name its rows, and the ids that they give."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile

from esabo.core.errors import InputError
from esabo.runner.tables import vocabulary
from esabo.runner.tables.cells.grid import Grid
from esabo.runner.tables.cells.header import Page, alike
from esabo.runner.tables.cells.numerals import is_missing, is_value, looks_numeric
from esabo.runner.tables.formats import namesakes
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.lineage import mostly_lineages
from esabo.runner.tables.vocabulary import DESCRIPTIONS, DESIGN, IDS, SITE_IDS, names_ids, rank_of
from esabo.runner.wording import listing, quoted

MOST_DIGITS = 5  # of a row number; the ids of NCBI and Greengenes run to more
_DATE = re.compile(r"\d+[-/]\w+[-/]\d+.*")


def id_columns(page: Page, used: list[int], wordy: list[int]) -> list[int]:
    """Return the column of ids: none if there is none, and several if it takes several."""
    numbers = list(takewhile(page.row_numbers.__contains__, used))
    rest = [i for i in used if i not in page.row_numbers]
    if not numbers:
        return _of_sites(page, rest, wordy) or _without_numbers(page, rest, wordy)
    # Each round trip puts its numbers first, so the last are the oldest.
    return _beside_numbers(page, numbers[-1], rest, wordy) or numbers[-1:]


def _are_distinct(page: Page, *columns: int) -> bool:
    rows = set(zip(*(page.columns[i] for i in columns), strict=True))
    return len(rows) == len(page.preview) and all(map(any, rows))


def _beside_numbers(page: Page, numbers: int, rest: list[int], wordy: list[int]) -> list[int]:
    """Return the columns of real ids in a table that starts with numbers, unless those are it."""
    declared = [i for i in rest if page.keys[i] in IDS and page.keys[i] != "name"]
    if page.corner_missing:  # R writes no "#OTU ID"; that header has lost some other cell
        declared = [i for i in declared if not page.names[i].startswith("#")]
    if found := [i for i in declared if _are_distinct(page, i)]:
        return found[:1]
    cells = page.columns[numbers]
    values = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20] or [0]
    from_the_start = cells[0] in ("0", "1")
    if not from_the_start and any(re.match(rf"0\d|\d{{{MOST_DIGITS + 1}}}", c) for c in cells):
        return []
    # Samples 101 to 108 are more likely than the rows 101 to 108 of a longer frame.
    is_late = min(values) > 4 * (max(values) - min(values) + 1)
    if not is_late and (found := _of_sites(page, rest, wordy)):
        return found
    texts = list(takewhile(lambda i: i in wordy or page.keys[i] in DESCRIPTIONS, rest))
    ranks = [i for i in rest if rank_of(page.names[i])]
    for i in texts:
        if i not in wordy or not page.names[i] or not _are_distinct(page, i):
            continue
        cells = page.columns[i]
        if mostly_lineages(cells):
            is_stacked = any(cell.rpartition("|")[0] in cells for cell in cells)
            describes = page.keys[i] in vocabulary.LINEAGES - {"taxon", "taxa"}
            unbroken = from_the_start and all(b - a == 1 for a, b in pairwise(values))
            is_ids = is_stacked or (i == rest[0] and not (describes or unbroken or is_late))
        elif from_the_start and i == rest[0]:
            is_ids = True
        elif names_ids(page.names[i]):
            is_ids = i == rest[0] or i not in ranks or len(ranks) == 1
        else:
            is_ids = not (is_late or page.keys[i] in DESCRIPTIONS or _DATE.fullmatch(cells[0]))
        if is_ids:
            return [i]
    if declared and declared[0] in wordy and not page.names[declared[0]].startswith("#"):
        _warn_of_numbers(page, declared[:1])
    return []


def _warn_of_numbers(page: Page, columns: Sequence[int]) -> None:
    page.sheet.remarks.warnings.append(
        f"{page.sheet.name}: {listing(page.names[i] for i in columns)} has repeated or blank "
        "cells, so the numbers at the rows' start were taken for the ids. If they are only row "
        "numbers, give each row its own id."
    )


def heads_clades(page: Page) -> bool:
    """Say whether the header ends in lineages, as in LEfSe's input with the samples as rows."""
    return mostly_lineages(page.names[len(page.names) // 2 :])


def _of_sites(page: Page, used: list[int], wordy: list[int]) -> list[int]:
    """Return the columns that tell sites apart, as Plot does, or Site and Year together."""
    design = SITE_IDS | DESIGN
    leading = list(takewhile(lambda i: i in wordy or page.keys[i] in design, used))
    if not (heads_clades(page) or any(page.keys[i] in SITE_IDS for i in leading)):
        return []
    if any(page.keys[i] in IDS for i in used) or not all(page.names[i] for i in leading):
        return []
    naming = [i for i in leading if i in wordy or page.keys[i] not in DESIGN]
    if found := [i for i in naming if _are_distinct(page, i)]:
        return found[:1]
    if len(used) - len(leading) < 3:
        return []  # more likely a long table
    # Rows further down may differ in any of these.
    return leading if len(leading) > 1 and _are_distinct(page, *leading) else []


def _without_numbers(page: Page, used: list[int], wordy: list[int]) -> list[int]:
    first, name = used[0], page.names[used[0]]
    if not name:
        return [first]
    declared = [i for i in used if page.keys[i] in IDS]
    if declared and (declared[0] == first or page.keys[first] not in DESCRIPTIONS):
        return declared[:1]
    if rank_of(name) and sum(rank_of(page.names[i]) is not None for i in used) > 1:
        return []
    if page.keys[first] in vocabulary.GROUPS and heads_clades(page):
        return [first] if _are_distinct(page, first) else []
    if first in wordy or names_ids(name) or page.keys[first] in DESCRIPTIONS | SITE_IDS:
        return [first]

    # Numbers under an unknown name: numeric ids, or a table that starts with its values.
    cells = page.columns[first]
    if not all(map(is_value, cells)):
        return [first]
    repeats = 3 * len(set(cells)) <= 2 * len(cells) or cells.count("0") > 1
    repeats = repeats or not all(map(looks_numeric, cells))  # truth values are never ids
    in_series = len(used) > 1 and not looks_numeric(name) and alike(name, page.names[used[1]])
    if repeats or in_series or looks_numeric(name):
        return [i for i in wordy if page.names[i] and _are_distinct(page, i)][:1]
    page.sheet.remarks.warnings.append(
        f"{page.sheet.name}: the first column, {quoted(name)}, holds numbers and was taken for the "
        "ids. If so, name it 'id'; if it holds abundances, add a column of ids before it."
    )
    return [first]


def repeat_lineages(grid: Grid, columns: list[int]) -> bool:
    """Say, and warn, if the ids are lineages that repeat, as where ASVs were renamed for LEfSe."""
    ids = grid.text(columns[0]) if columns else []
    repeated = [label for label, uses in Counter(ids).items() if uses > 1]
    if not (repeated and all(ids) and mostly_lineages(ids)):
        return False
    grid.page.sheet.remarks.warnings.append(
        f"{grid.page.sheet.name}: several rows have the same lineage ({listing(repeated, 2)}). "
        "Each was read as a feature of its own, and --rank sums them. Remove any that are copies."
    )
    return True


def read_ids(grid: Grid, columns: list[int], tax_ids: list[int], may_be_long: bool) -> list[str]:
    """Return the ids in these columns, refusing blank ones and repeats that no tax id explains."""
    page, sheet = grid.page, grid.page.sheet
    ids = list(map("|".join, zip(*map(grid.text, columns), strict=True)))
    if tax_ids and all(ids) and page.keys[columns[0]] not in IDS - {"name"}:
        own = grid.text(tax_ids[0])
        ids = namesakes.distinct_labels(ids, own, namesakes.WITH_TAX_ID, sheet.name, sheet.remarks)
    try:
        check_ids(ids, sheet.name, lambda i: f"{sheet.unit} {grid.numbers[i]}")
    except InputError as error:
        # The first rows made a column such as Genus seem to be the ids.
        numbers = [i for i in page.row_numbers if i < columns[0]]
        if numbers and (page.keys[columns[0]] == "name" or page.keys[columns[0]] not in IDS):
            _warn_of_numbers(page, columns)
            return grid.ids(numbers[-1])
        if not may_be_long or "duplicate" not in str(error):
            raise
        raise InputError(
            f"{error} If this is a long table, with a row for each sample and taxon, name its "
            "--sample-column, --taxon-column and --value-column."
        ) from None
    return ids


def made_up_ids(grid: Grid, lineages: list[int]) -> list[str]:
    """Name the rows of a table without ids: by their finest names, or else by their numbers."""
    if not lineages:
        grid.page.sheet.remarks.warnings.append(
            f"{grid.page.sheet.name}: no column of ids, so the rows were numbered. If the first "
            "column holds the ids, name it 'id'."
        )
        return [f"row_{i + 1}" for i in range(len(grid.numbers))]
    ranks = {i: rank_of(grid.page.names[i]) or "domain" for i in lineages}
    downward = sorted(ranks, key=lambda i: vocabulary.RANKS.index(ranks[i]))
    return namesakes.numbered_repeats(
        next((name for name in reversed(names) if not is_missing(name)), "unnamed")
        for names in zip(*map(grid.text, downward), strict=True)
    )
