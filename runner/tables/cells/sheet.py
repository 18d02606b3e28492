"""Rows of cells, whether they come from delimited text or from a workbook."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from esabo.runner.tables.remarks import Remarks

PREVIEW_ROWS = 200
PREVIEW_WIDE_ROWS = 12
PREVIEW_COMMENTS = 100_000
PREVIEW_BYTES = 2**18
INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff\ufffe\uffff]")
BREAKS = re.compile(r"[\t\n\r\v\f]+|\xa0")


class Row(NamedTuple):
    """Cells joined by tabs, in UTF-8: cheap to pass on, however wide the table."""

    number: int
    line: bytes

    @classmethod
    def of(cls, number: int, cells: list[str]) -> "Row":
        line = "\t".join(cells)
        if line.count("\t") >= len(cells) or "\n" in line:
            line = "\t".join(BREAKS.sub(" ", cell) for cell in cells)
        return cls(number, line.encode(errors="replace"))

    def cells(self) -> list[str]:
        text = self.line.decode()
        if text.isascii() and text.replace("\t", "").isprintable():
            return [cell.strip() for cell in text.split("\t")]
        return [tidy(cell) for cell in text.split("\t")]

    @property
    def is_comment(self) -> bool:
        return self.line.lstrip().startswith(b"#")


def tidy(cell: str) -> str:
    """A cell without outer spaces and invisible characters, its accents composed."""
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", INVISIBLE.sub("", BREAKS.sub(" ", cell)))
    return cell.strip()


def fold(name: str) -> str:
    """A name for comparison, without the differences that typing makes."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


class Sheet:
    """The rows that are not blank. `preview` holds the first few; `rows` gives all, once."""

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
        self.unterminated = unterminated  # once all is read: did the last line lack its end?
        filled = (row for row in rows if row.line.strip())
        self.preview: list[Row] = []
        budget = PreviewBudget()
        for row in filled:
            self.preview.append(row)
            if budget.spend(row.line):
                break
        self.rows: Iterator[Row] = chain(self.preview, filled)

    def place(self, number: int) -> str:
        return f"{self.name}, {self.unit} {number}"

    @property
    def unit(self) -> str:
        return "row" if self.delimiter is None else "line"


class PreviewBudget:
    """Counts lines until there are enough to tell a table's layout from."""

    def __init__(self) -> None:
        self._rows = self._bytes = self._comments = 0

    def spend(self, line: bytes) -> bool:
        """Count a line, and say whether that is enough."""
        if line.startswith(b"#"):  # some tools write a comment for each sample
            self._comments += 1
            return self._comments >= PREVIEW_COMMENTS
        self._rows += 1
        self._bytes += len(line)
        return self._rows >= (PREVIEW_ROWS if self._bytes < PREVIEW_BYTES else PREVIEW_WIDE_ROWS)
