"""Rows of cells, whether they come from delimited text or from a workbook."""

import datetime
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeVar

from esabo.runner.tables.remarks import Remarks

PREVIEW_ROWS = 200
PREVIEW_WIDE_ROWS = 12
PREVIEW_COMMENTS = 100_000
PREVIEW_BYTES = 2**18
INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff\ufffe\uffff]")
BREAKS = re.compile(r"[\t\n\r\v\f]+|\xa0")
Line = TypeVar("Line", bound=tuple[int, bytes])  # a number, and the line's text


class Row(NamedTuple):
    """A row holds its cells joined by tabs, in UTF-8: cheap to pass on, however wide the table."""

    number: int
    line: bytes

    @classmethod
    def of(cls, number: int, cells: list[str]) -> "Row":
        """Make a row of these cells, with spaces for any tabs and line ends within them."""
        line = "\t".join(cells)
        if line.count("\t") >= len(cells) or "\n" in line:
            line = "\t".join(BREAKS.sub(" ", cell) for cell in cells)
        return cls(number, line.encode(errors="replace"))

    def cells(self) -> list[str]:
        """Return the row's cells, tidied."""
        text = self.line.decode()
        if text.isascii() and text.replace("\t", "").isprintable():
            return [cell.strip() for cell in text.split("\t")]
        return [tidy(cell) for cell in text.split("\t")]

    @property
    def is_comment(self) -> bool:
        """Say whether the row starts with a # sign."""
        return self.line.lstrip().startswith(b"#")


def tidy(cell: str) -> str:
    """Return a cell without outer spaces and invisible characters, its accents composed."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", INVISIBLE.sub("", BREAKS.sub(" ", cell)))
    return cell.strip()


def moment_text(moment: datetime.datetime) -> str:
    """Return a date as year-month-day, with its time of day unless that is midnight."""
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def fold(name: str) -> str:
    """Return a name for comparison, without the differences that typing makes."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


class Sheet:
    """A sheet has the rows that are not blank: the first few in `preview`, all (once) in `rows`."""

    def __init__(
        self,
        name: str,
        rows: Iterable[Row],
        remarks: Remarks,
        delimiter: str | None = None,
        unterminated: Callable[[], bool] = lambda: False,
    ):
        self.name = name
        self.remarks = remarks
        self.delimiter = delimiter  # None in a workbook, whose rows stop at their last value
        self.unit = "row" if delimiter is None else "line"
        self.unterminated = unterminated  # once all is read: did the last line lack its end?
        filled = (row for row in rows if row.line.strip())
        self.preview = list(preview_of(filled))
        self.rows: Iterator[Row] = chain(self.preview, filled)

    def place(self, number: int) -> str:
        """Name the sheet and one of its lines or rows, for a message."""
        return f"{self.name}, {self.unit} {number}"


def preview_of(lines: Iterator[Line]) -> Iterator[Line]:
    """Yield lines until there are enough to tell a table's layout from."""
    rows = size = comments = 0
    for line in lines:
        yield line
        if line[1].startswith(b"#"):  # some tools write a comment for each sample
            comments += 1
        else:
            rows += 1
            size += len(line[1])
        enough = PREVIEW_ROWS if size < PREVIEW_BYTES else PREVIEW_WIDE_ROWS
        if rows >= enough or comments >= PREVIEW_COMMENTS:
            return
