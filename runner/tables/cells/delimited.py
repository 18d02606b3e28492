"""Delimited text: find the separator, resolve the quotes, and hand on rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.decoding import Lines
from esabo.runner.tables.cells.numerals import looks_numeric
from esabo.runner.tables.cells.sheet import PreviewBudget, Row, Sheet
from esabo.runner.tables.cells.source import Source
from esabo.runner.tables.remarks import Remarks

DELIMITERS = {"\t": "tab", ",": "comma", ";": "semicolon", " ": "space"}  # the likeliest first
QUOTED = re.compile(rb'"[^"]*"')
FEW_QUOTES = 64


def read_sheet(source: Source, remarks: Remarks) -> Sheet:
    """The rows of a text file."""
    lines = Lines(source, remarks)
    start, budget = [], PreviewBudget()
    for number, line in lines:
        limits.AXIS.check(max(line.count(b"\t"), line.count(b",")), source.name)
        start.append((number, line))
        if budget.spend(line):
            break
    delimiter = _find_delimiter([line for _, line in start])
    rows = _rows(chain(start, lines), delimiter, source.name)
    return Sheet(source.name, rows, remarks, delimiter, lambda: lines.unterminated)


def _find_delimiter(start: list[bytes]) -> str:
    """The separator that cuts the most lines alike, and then yields the most numbers.

    Counting separators would not do: lineages are full of semicolons, and decimals of commas.
    """
    lines = [QUOTED.sub(b"x", line) for line in start if line.strip()]
    body = [line for line in lines if not line.startswith(b"#")] or lines
    lines = lines[max(lines.index(body[0]) - 1, 0) :] if body else []  # a header may start with #
    if 2 * sum(b"\t" in line for line in body) >= len(body):
        return "\t"

    def merit(delimiter: str) -> tuple[int, int]:
        separator = None if delimiter == " " else delimiter.encode()
        widths = Counter(width for line in lines if (width := len(line.split(separator))) > 1)
        if not widths:
            return 0, 0
        [(usual, alike)] = widths.most_common(1)
        alike += usual - 1 in widths  # R leaves out the first cell of the header
        cells = body[-1].split(separator)[:200]
        numbers = sum(looks_numeric(cell.decode().strip()) for cell in cells)
        # Names hold spaces too, so a space must do clearly better than a real separator.
        return alike // 2 if separator is None else alike, numbers

    return max(DELIMITERS, key=merit)


def _rows(lines: Iterator[tuple[int, bytes]], delimiter: str, name: str) -> Iterator[Row]:
    to_tabs = bytes.maketrans(b"\t" + delimiter.encode(), b" \t")
    for number, line in lines:
        if b'"' not in line:
            if delimiter == " ":
                yield Row(number, b"\t".join(line.split()))
            else:
                yield Row(number, line if delimiter == "\t" else line.translate(to_tabs))
        elif delimiter != " " and (plain := _unquoted(line, to_tabs)) is not None:
            yield Row(number, plain)
        else:
            yield _quoted_row(number, line, lines, delimiter, name)


def _unquoted(line: bytes, to_tabs: bytes) -> bytes | None:
    """A short cut for long lines with a few quoted cells, as R writes them; None if in doubt."""
    parts = line.split(b'"', FEW_QUOTES + 1)
    if len(parts) % 2 == 0:
        return None
    outside = parts[0::2] = [part.translate(to_tabs) for part in parts[0::2]]
    parts[1::2] = [part.replace(b"\t", b" ") for part in parts[1::2]]
    opens_cell = all(part.endswith(b"\t") for part in outside[not outside[0] : -1])
    return b"".join(parts) if opens_cell else None


def _quoted_row(
    number: int, line: bytes, lines: Iterator[tuple[int, bytes]], delimiter: str, name: str
) -> Row:
    """Parse one row by the rules of CSV, taking more lines while a quote is open."""
    unclosed = InputError(
        f"{name}, line {number}: a quotation mark is never closed. Remove or close it; if this is "
        "the last line, the file may be cut off."
    )

    def continued() -> Iterator[str]:
        yield (line.strip() if delimiter == " " else line).decode() + "\n"
        for _, more in lines:
            yield more.decode() + "\n"
        raise unclosed

    try:
        cells = next(csv.reader(continued(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise unclosed from error
    # Two stray quotes would hide the rows between them in one cell.
    if any("\n" in cell and cell.count(delimiter) >= len(cells) - 1 for cell in cells):
        raise unclosed
    return Row.of(number, cells)
