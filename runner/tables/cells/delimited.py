"""Delimited text with any line end: find the separator, resolve the quotes, and hand on rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.numerals import looks_numeric
from esabo.runner.tables.cells.sheet import Row, Sheet, preview_of
from esabo.runner.tables.cells.source import Source
from esabo.runner.wording import quoted

DELIMITERS = {"\t": "tab", ",": "comma", ";": "semicolon", " ": "space"}  # the likeliest first
QUOTED = re.compile(rb'"[^"]*"')
FEW_QUOTES = 64
# From the surrogates that stand for undecodable bytes to the letters of Windows-1252.
WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_sheet(source: Source) -> Sheet:
    """Return the rows of a text file, whatever its separator."""
    lines = _numbered_lines(source)
    start = []
    for number, line in preview_of(lines):
        limits.AXIS.check(max(line.count(b"\t"), line.count(b",")), source.name)
        start.append((number, line))
    delimiter = _find_delimiter([line for _, line in start])
    rows = _rows(chain(start, lines), delimiter, source.name)
    return Sheet(source.name, rows, source.remarks, delimiter, lambda: source.unterminated)


def _find_delimiter(start: list[bytes]) -> str:
    """Return the separator that cuts the most lines alike, and then yields the most numbers.

    Counting separators would not do: lineages are full of semicolons, and decimals of commas.
    """
    lines = [QUOTED.sub(b"x", line) for line in start if line.strip()]
    body = [line for line in lines if not line.startswith(b"#")] or lines
    if 2 * sum(b"\t" in line for line in body) >= len(body):
        return "\t"
    lines = lines[max(lines.index(body[0]) - 1, 0) :]  # a header may start with #

    def merit(delimiter: str) -> tuple[int, int]:
        separator = None if delimiter == " " else delimiter.encode()
        widths = Counter(width for line in lines if (width := len(line.split(separator))) > 1)
        if not widths:
            return 0, 0
        [(usual, alike)] = widths.most_common(1)
        if usual - 1 in widths:  # R leaves out the first cell of the header
            alike += 1
        cells = body[-1].split(separator)[:200]
        numbers = sum(looks_numeric(cell.decode().strip()) for cell in cells)
        # Names hold spaces too, so a space must do clearly better than a real separator.
        return alike // 2 if separator is None else alike, numbers

    return max(DELIMITERS, key=merit)


def _rows(lines: Iterator[tuple[int, bytes]], delimiter: str, name: str) -> Iterator[Row]:
    to_tabs = bytes.maketrans(b"\t" + delimiter.encode(), b" \t")
    for number, line in lines:
        if delimiter == " " and b'"' not in line:
            yield Row(number, b"\t".join(line.split()))
        elif b'"' not in line:
            yield Row(number, line if delimiter == "\t" else line.translate(to_tabs))
        elif delimiter != " " and (plain := _unquoted(line, to_tabs)) is not None:
            yield Row(number, plain)
        else:
            yield _quoted_row(number, line, lines, delimiter, name)


def _unquoted(line: bytes, to_tabs: bytes) -> bytes | None:
    """Quickly unquote a long line with a few quoted cells, as R writes; give None if in doubt."""
    parts = line.split(b'"', FEW_QUOTES + 1)
    if len(parts) % 2 == 0:
        return None
    outside = parts[0::2] = [part.translate(to_tabs) for part in parts[0::2]]
    parts[1::2] = [part.replace(b"\t", b" ") for part in parts[1::2]]
    before_quotes = outside[:-1] if outside[0] else outside[1:-1]
    opens_cell = all(part.endswith(b"\t") for part in before_quotes)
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


def _numbered_lines(source: Source) -> Iterator[tuple[int, bytes]]:
    """Yield a text file's lines that are not empty, each with its number."""
    warned = False
    for number, line in enumerate(_split(source), 1):
        if b"\0" in line:
            raise InputError(
                f"{source.name}, line {number}: a NUL byte, so the file is damaged or is not "
                "text. Export the table again as TSV, CSV, xlsx, BIOM or .qza."
            )
        if not line.isascii():
            text = line.decode(errors="surrogateescape")
            western = text.translate(WESTERN)
            line = western.encode()
            if western != text and not warned:
                # No code page can be told from its bytes, but all of them agree on digits and
                # separators: only the spelling of names is at stake.
                warned = True
                at = next(i for i, letter in enumerate(text) if ord(letter) in WESTERN)
                source.remarks.warnings.append(
                    f"{source.name}, line {number} is not UTF-8 and was read as Windows-1252: "
                    f"{quoted(western[max(at - 15, 0) : at + 15])}. If names look wrong, save the "
                    "file in the UTF-8 encoding."
                )
        if line:
            yield number, line


def _split(source: Source) -> Iterator[bytes]:
    pending: list[bytes] = []
    lines, after_return = 0, False
    for chunk in source.utf8_chunks():
        if after_return:  # a chunk may end between the two bytes of a Windows line end
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        *whole, rest = chunk.split(b"\n")
        lines += len(whole)
        limits.LINES.check(lines, source.name)
        if whole:
            whole[0] = b"".join([*pending, whole[0]])
            pending = []
            yield from whole
        pending.append(rest)
        limits.LINE_BYTES.check(sum(map(len, pending)), source.name)
    if last := b"".join(pending).removesuffix(b"\x1a"):  # DOS ends a file with Ctrl-Z
        source.unterminated = True
        yield last
