"""Workbooks: which sheet holds the abundances, and what the other sheets offer."""

from collections.abc import Callable

from esabo.core.errors import InputError
from esabo.runner.tables.cells.header import Page, find_header
from esabo.runner.tables.cells.records import Records, read_records
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.cells.source import Source
from esabo.runner.tables.formats.layouts.plain import column_roles
from esabo.runner.tables.formats.spreadsheets import Sheets
from esabo.runner.tables.identifiers import share_matched
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import key
from esabo.runner.wording import listing, quoted

WIDEST_SIDE_SHEET = 1000
SAMPLE_SHEET_NAMES = ("sample", "metadata", "mapping", "env")


class Workbook:
    """A workbook hands out its sheets, and is closed with its source."""

    def __init__(self, source: Source, sheets: Sheets):
        self._source, self._sheets = source, sheets

    def choose_sheet(self, asked: str | int | None) -> tuple[Sheet, list[Records]]:
        """Return the sheet of abundances, and the others, which may be taxonomy or metadata."""
        titles, remarks = list(self._sheets), self._source.remarks
        pages = {title: page for title in titles if (page := self._page(title))}
        if asked is not None:
            title = _named(asked, titles, self._source.name)
        elif len(pages) > 1 or (len(titles) > 1 and any(map(named_for_samples, pages))):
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

    def _sheet(self, title: str, remarks: Remarks, show_progress: bool = False) -> Sheet:
        name = f"{self._source.name}, sheet {quoted(title)}"
        return Sheet(name, self._sheets[title](show_progress), remarks)

    def _page(self, title: str) -> Page | None:
        """Take a first look at a sheet, and return None if it holds no table."""
        sheet = self._sheet(title, Remarks())
        try:
            return find_header(sheet)
        except InputError:
            return None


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
        return any(heads_columns) or named_for_samples(title)

    likely = [title for title in numeric if not describes_samples(title)]
    if len(likely) == 1:
        return likely[0]
    raise InputError(
        f"{name}: cannot tell which sheet holds the abundances. Choose with --sheet from "
        f"{listing(likely or pages, 30)}."
    )


def named_for_samples(title: str) -> bool:
    """Say whether a sheet's or an object's name shows that it describes samples."""
    return key(title).startswith(SAMPLE_SHEET_NAMES)
