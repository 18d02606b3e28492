"""Excel workbooks: which sheet holds the abundances, and what the other sheets offer."""

import datetime
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any
from zipfile import ZipFile

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.header import Page, find_header
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.cells.records import Records, read_records
from esabo.runner.tables.cells.sheet import Row, Sheet
from esabo.runner.tables.cells.source import Source, damaged
from esabo.runner.tables.formats.layouts.plain import column_roles
from esabo.runner.tables.identifiers import share_matched
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import key
from esabo.runner.wording import listing, quoted

ROWS_AT_A_TIME = 50
WIDEST_SIDE_SHEET = 1000
SAMPLE_SHEET_NAMES = ("sample", "metadata", "mapping", "env")


def is_workbook(archive: ZipFile) -> bool:
    """Say whether a zip archive is an Excel workbook."""
    return "xl/workbook.xml" in archive.namelist()


class Workbook:
    """A workbook hands out its sheets, and is closed with its source."""

    def __init__(self, source: Source, archive: ZipFile):
        openpyxl = require("openpyxl")
        limits.WORKBOOK_BYTES.check(sum(m.file_size for m in archive.infolist()), source.name)
        self._source = source
        file = source.seekable()
        with self._guard():
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            source.stack.callback(book.close)
            self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
            if not self._sheets:
                raise ValueError("it has no sheet")

    def choose_sheet(self, asked: str | int | None) -> tuple[Sheet, list[Records]]:
        """Return the sheet of abundances, and the others, which may be taxonomy or metadata."""
        titles, remarks = list(self._sheets), self._source.remarks
        pages = {title: page for title in titles if (page := self._page(title))}
        if asked is not None:
            title = _named(asked, titles, self._source.name)
        elif len(pages) > 1 or (len(titles) > 1 and any(map(_for_samples, pages))):
            title = _with_abundances(pages, self._source.name)
        else:
            title = next(iter(pages), titles[0])  # reading it will say what is wrong
        if len(titles) > 1:
            remarks.notes.append(f"Read the sheet {quoted(title)}; --sheet chooses another.")
        others = []
        for other, page in pages.items():
            # A second table of abundances, say as percentages, is no metadata.
            twin = title in pages and page.names == pages[title].names
            if other != title and not twin and len(page.names) <= WIDEST_SIDE_SHEET:
                try:
                    others.append(read_records(self._sheet(other, Remarks())))
                except InputError as error:
                    remarks.notes.append(f"A sheet could not be used: {error}")
        return self._sheet(title, remarks, show_progress=True), others

    def all_records(self, parse: Callable[[Sheet], Records]) -> list[Records]:
        """Parse every sheet that holds a table, or else the first, to say what is wrong."""
        titles = [title for title in self._sheets if self._page(title)] or list(self._sheets)[:1]
        return [parse(self._sheet(title, Remarks())) for title in titles]

    def first_sheet(self) -> Sheet:
        """Return the rows of the workbook's first sheet."""
        return self._sheet(next(iter(self._sheets)), self._source.remarks)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        with warnings.catch_warnings(action="ignore"):  # styles and extensions do not matter
            try:
                yield
            except MemoryError:
                raise
            except Exception as error:  # openpyxl lets through whatever its parsers raise
                raise damaged(self._source.name, "workbook", str(error)[:200]) from error

    def _sheet(self, title: str, remarks: Remarks, show_progress: bool = False) -> Sheet:
        name = f"{self._source.name}, sheet {quoted(title)}"
        return Sheet(name, self._rows(title, show_progress), remarks)

    def _page(self, title: str) -> Page | None:
        """Take a first look at a sheet, and return None if it holds no table."""
        sheet = self._sheet(title, Remarks())
        try:
            return find_header(sheet)
        except InputError:
            return None

    def _rows(self, title: str, show_progress: bool) -> Iterator[Row]:
        sheet = self._sheets[title]
        sheet.reset_dimensions()  # some programs record a wrong size, and rows would be lost
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        bar = self._source.bar(None, " rows") if show_progress else None
        while True:
            with self._guard():
                batch = list(islice(rows, ROWS_AT_A_TIME))
            if not batch:
                return
            limits.AXIS.check(batch[-1][0], self._source.name)
            if bar is not None:
                bar.update(len(batch))
            for number, values in batch:
                row = Row.of(number, [_text(value) for value in values])
                yield Row(number, row.line.rstrip(b"\t"))


def _named(asked: str | int, titles: list[str], name: str) -> str:
    text = str(asked).strip()
    for title in titles:
        if title.strip().casefold() == text.casefold():
            return title
    if text.isdecimal() and 1 <= int(text) <= len(titles):
        return titles[int(text) - 1]
    raise InputError(f"{name} has no sheet {quoted(text)}. Choose from {listing(titles, 30)}.")


def _with_abundances(pages: dict[str, Page], name: str) -> str:
    """Return the one sheet that is a matrix of numbers and does not describe another's samples."""
    roles = {title: column_roles(page) for title, page in pages.items()}
    numeric = [title for title, role in roles.items() if len(role.values) > max(len(role.text), 1)]

    def describes_samples(title: str) -> bool:
        ids = pages[title].columns[roles[title].ids or 0]
        heads_columns = (share_matched(ids, pages[t].names) > 0.5 for t in numeric if t != title)
        return any(heads_columns) or _for_samples(title)

    likely = [title for title in numeric if not describes_samples(title)]
    if len(likely) == 1:
        return likely[0]
    raise InputError(
        f"{name}: cannot tell which sheet holds the abundances. Choose with --sheet from "
        f"{listing(likely or pages, 30)}."
    )


def _for_samples(title: str) -> bool:
    return key(title).startswith(SAMPLE_SHEET_NAMES)


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).replace("\0", "")
