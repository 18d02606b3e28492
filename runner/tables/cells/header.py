"""Find the header among the titles and comments at the top of a sheet."""

import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise
from statistics import median_low

from esabo.core.errors import InputError
from esabo.runner.tables.cells.numerals import LOGICAL, is_missing, is_value, looks_numeric
from esabo.runner.tables.cells.row_numbers import row_number_columns
from esabo.runner.tables.cells.sheet import Row, Sheet
from esabo.runner.tables.vocabulary import FUNCTION_IDS, TOTALS, key, names_ids
from esabo.runner.wording import count, quoted

MOST_HEADER_ROWS = 4


@dataclass
class Page:
    """A page is a sheet whose header has been found."""

    sheet: Sheet
    header: Row
    names: list[str]  # one for each column
    preview: list[list[str]]  # the first rows, comments left out, each as wide as `names`
    body: Iterator[Row]
    corner_missing: bool = False  # R's write.table gives the row names no header cell
    groups: dict[str, list[str]] = field(default_factory=dict)  # further rows of the header

    @cached_property
    def keys(self) -> list[str]:
        """Return each column's name in the form that `key` gives it."""
        return [key(name) for name in self.names]

    @cached_property
    def columns(self) -> list[tuple[str, ...]]:
        """Return the preview, column by column."""
        return list(zip(*self.preview, strict=True))

    @cached_property
    def named_width(self) -> int:
        """Return the width up to the last column that has a name."""
        return max((i + 1 for i, name in enumerate(self.names) if name), default=0)

    @cached_property
    def row_numbers(self) -> list[int]:
        """Return the columns that hold a data frame's row numbers, or else numeric ids."""
        return row_number_columns(self.names, self.columns)

    def is_logical(self, columns: Sequence[int]) -> bool:
        """Say whether these columns say TRUE and FALSE. Among counts, such words are no values."""
        cells = [cell for column in columns[:200] for cell in self.columns[column][:20]]
        return sum(cell.lower() in LOGICAL for cell in cells) > sum(map(looks_numeric, cells))

    def find(self, *keys: str) -> int | None:
        """Return the first column that has one of these keys, or None."""
        return next((i for i, found in enumerate(self.keys) if found in keys), None)

    def ending_in(self, suffix: str) -> list[int]:
        """Return the columns named like 'S1_num', 'S1 num' or 'S1.num' for the suffix '_num'."""
        endings = tuple(joint + suffix[1:] for joint in "_ .")
        return [i for i, name in enumerate(self.names) if name.lower().endswith(endings)]

    def numeric_columns(self, exclude: Container[int | None]) -> list[int]:
        """Return the named columns, but for `exclude`, totals, row numbers and words."""
        return [
            i
            for i, cells in enumerate(self.columns)
            if self.names[i] and i not in exclude and self.keys[i] not in TOTALS
            if i not in self.row_numbers and not only_words(cells, logical=True)
        ]


def only_words(cells: Sequence[str], logical: bool) -> bool:
    """Say whether a column has words and no number. One number makes the words mistakes."""
    if logical and any(cell.lower() in LOGICAL for cell in cells):
        return False
    return not (any(map(looks_numeric, cells)) or all(map(is_missing, cells)))


def find_header(sheet: Sheet) -> Page:
    """Split a sheet into its header and the rows below."""
    rows = [row.cells() for row in sheet.preview]
    at = _header_index(sheet, rows)
    return page_below(sheet, at, at, rows[at])


def page_below(sheet: Sheet, first: int, at: int, names: list[str]) -> Page:
    """Return the page whose header takes up the rows of the preview from `first` to `at`."""
    header, below = sheet.preview[at], sheet.preview[at + 1 :]
    preview = [row.cells() for row in [row for row in below if not row.is_comment] or below]
    if not preview:
        raise InputError(
            f"{sheet.place(header.number)}: a header, but no rows below it. Export the table again."
        )
    if titles := [row for row in sheet.preview[:first] if not row.is_comment]:
        sheet.remarks.notes.append(
            f"{sheet.name}: skipped {count(len(titles), sheet.unit)} above the header, from "
            f"{quoted(' '.join(titles[0].cells()).strip())}."
        )
    corner_missing = sheet.delimiter is not None and _lacks_corner(names, preview)
    if corner_missing:
        names = ["", *names]
    elif sheet.delimiter is None:
        names += [""] * (max(map(len, preview)) - len(names))
    preview = [(cells + [""] * len(names))[: len(names)] for cells in preview]
    return Page(sheet, header, names, preview, islice(sheet.rows, at + 1, None), corner_missing)


def _header_index(sheet: Sheet, rows: list[list[str]]) -> int:
    filled = [sum(map(bool, cells)) for cells in rows]
    plain = [i for i, row in enumerate(sheet.preview) if not row.is_comment]
    if max((filled[i] for i in plain), default=0) < 2:
        raise InputError(
            f"{sheet.name}: no table found, as no rows have two cells. A table has a header and "
            "rows below it, with tabs, commas or semicolons between the cells."
        )
    # Titles are narrower than the body. A header may be too, by the one cell above the ids.
    body = plain[len(plain) // 2 :]
    usual = max(median_low(filled[i] for i in body), 2)
    wide = [i for i in plain if filled[i] >= max(usual - 1, 2)]
    first_data = next((i for i in wide if holds_values(rows[i])), len(rows))
    candidates = [i for i in wide[:MOST_HEADER_ROWS] if i <= first_data]

    for i in range(candidates[-1] + 1):
        # "Name, Ann" above a wider table is not its header, but "#OTU ID" is, though a comment.
        start = _first(rows[i])
        repeats = any(_first(cells) == start for cells in rows[i + 1 : i + 2])  # mothur's "ASV"
        is_humann = start.startswith("# ") and FUNCTION_IDS.fullmatch(start) and i + 1 == first_data
        if filled[i] >= usual and (names_ids(start) or is_humann) and not repeats:
            return i
    above = first_data - 1
    if candidates[0] == first_data and above >= 0 and filled[above] > 1 and rows[first_data][0]:
        row = sheet.preview[above]
        # A sentence may have as many words, or commas, as the table has columns.
        is_prose = row.line.startswith(b"# ") and sheet.delimiter in (" ", ",", ";")
        marked = row.is_comment and filled[above] == usual and not is_prose
        is_data = _looks_like_data(rows[first_data], rows[first_data + 1 : first_data + 2])
        if marked or is_data or names_ids(rows[above][0]):
            return above
    is_matrix = 2 * sum(holds_values(rows[i][:200]) for i in body) > len(body)
    for i, following in pairwise(candidates):
        if is_matrix and following < first_data:
            names_groups = len({*rows[i]} - {""}) < filled[following] - 1
            if names_groups or filled[i] == 2 < filled[following]:
                continue
        # Details of the export, such as "Date, today": a block of their own, in two columns.
        detached = sheet.preview[following].number > sheet.preview[i].number + 1
        apart = (filled[following] == 2 or detached) and following < first_data
        if not (filled[i] == 2 < usual and rows[i][0] and apart):
            return i
    return candidates[-1]


def _first(cells: list[str]) -> str:
    return next(filter(None, cells), "")


def holds_values(cells: list[str]) -> bool:
    """Say whether at least half of the cells after the first are numbers or truth values."""
    said = [cell for cell in cells[1:] if not is_missing(cell)]
    values = sum(map(is_value, said))
    return values > 0 and 2 * values >= len(said)


def _looks_like_data(cells: list[str], following: list[list[str]]) -> bool:
    """Say whether a row of numbers is data rather than a header of numeric ids."""
    if not cells[0] or names_ids(cells[0]):
        return False
    numbers = list(filter(is_value, cells[1:]))
    return len(set(numbers)) < len(numbers) or any(alike(cells[0], row[0]) for row in following)


def is_data_row(page: Page) -> bool:
    """Say whether what stands in the header's place is the first row of data."""
    return holds_values(page.names) and _looks_like_data(page.names, page.preview[:1])


def alike(one: str, other: str) -> bool:
    """Say whether two names are of one series, such as S1 and S2."""
    same_but_digits = re.sub(r"\d+", "0", one) == re.sub(r"\d+", "0", other)
    return same_but_digits or (len(one) > 8 and one[:8] == other[:8])


def _lacks_corner(names: list[str], preview: list[list[str]]) -> bool:
    [(width, _)] = Counter(map(len, preview)).most_common(1)
    if width != len(names) + 1:
        return False
    last = max((i for i, name in enumerate(names) if name), default=0)
    # Rows that merely end with a separator have nothing in the extra cell.
    return any(len(cells) == width and cells[last + 1] for cells in preview)
