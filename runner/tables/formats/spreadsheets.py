"""The rows of a spreadsheet file: .xlsx through openpyxl, and other kinds through calamine."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import IO, Any

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.cells.sheet import Row, moment_text
from esabo.runner.tables.cells.source import CHUNK, Source, damaged

ROWS_AT_A_TIME = 50
_OFFICE_97 = b"\xd0\xcf\x11\xe0"  # the container of .xls, and of any .xlsx with a password
_ZIPPED = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb"}
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument.spreadsheet"
# The record that starts an .xls, and that of a password, which follows it.
_XLS_PASSWORD = re.compile(rb"(?s)\x09\x08(\x10\0.{16}|\x08\0.{8})(\x86\0\0\0)?\x2f\0")
_MANIFEST = "META-INF/manifest.xml"
_CELLS = re.compile(r"content\.xml|xl/(worksheets/[^/]+|sharedStrings\.\w+|workbook\.\w+)")

# A sheet's title -> its rows, given whether to show the progress.
Sheets = dict[str, Callable[[bool], Iterator[Row]]]


def kind_of(source: Source) -> str | None:
    """Return a workbook's usual file ending, or None for any other file."""
    if source.head.startswith(_OFFICE_97):
        return "xls"
    if not source.is_zip:
        return None
    archive = source.archive()
    members = archive.namelist()
    if "mimetype" in members and source.member(archive, "mimetype").head.startswith(_OPEN_DOCUMENT):
        return "ods"
    return next((kind for member, kind in _ZIPPED.items() if member in members), None)


def sheets_of(source: Source, kind: str) -> Sheets:
    """Open a workbook of this kind, until its source is closed."""
    if kind != "xls":
        _check_archive(source)
    # openpyxl also fails on sound files: those in the strict format, or with unusual styles.
    if kind == "xlsx" and (sheets := _openpyxl_sheets(source)):
        return sheets
    read = source.read_apart(parse, "workbook")
    return {title: partial(lambda rows, _: iter(rows), rows) for title, rows in read.items()}


def _check_archive(source: Source) -> None:
    """Check the sheets now, as a damaged one could later pass for one without a table."""
    archive = source.archive()
    limits.WORKBOOK_BYTES.check(sum(m.file_size for m in archive.infolist()), source.name)
    members = archive.namelist()
    if _MANIFEST in members and b":encryption-data" in source.member(archive, _MANIFEST).head:
        raise _locked(source.name)
    for member in filter(_CELLS.fullmatch, members):
        with _guard(source.name), archive.open(member) as stream:
            while stream.read(CHUNK):  # zipfile compares the checksum at the end
                pass


def parse(stream: IO[bytes], name: str) -> dict[str, list[Row]]:
    """Return each sheet's rows. This is meant for a process of its own."""
    calamine = require("python_calamine")
    _refuse_other_files(stream.read(), name)
    stream.seek(0)
    book = calamine.CalamineWorkbook.from_filelike(stream)
    sheets = {}
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            limits.AXIS.check(sheet.total_height, name)
            cells = sheet.to_python(skip_empty_area=False)
            sheets[about.name] = [_row(*numbered) for numbered in enumerate(cells, 1)]
    if not sheets:
        raise InputError(f"{name} has no sheet of cells. Export the table again.")
    return sheets


def _locked(name: str) -> InputError:
    return InputError(f"{name} is protected by a password. Save it without one.")


def _refuse_other_files(content: bytes, name: str) -> None:
    """Refuse the sound files that calamine would call unknown, as it does damaged ones."""
    parts = ("EncryptedPackage", "WordDocument", "PowerPoint Document", "Workbook")
    has = {part for part in parts if f"{part}\0".encode("utf-16-le") in content}
    if "EncryptedPackage" in has or _XLS_PASSWORD.search(content):
        raise _locked(name)
    if has and "Workbook" not in has:
        raise InputError(f"{name} is a document, but no spreadsheet. Save its table as CSV.")


@contextmanager
def _guard(name: str) -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"):  # styles and extensions do not matter
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise damaged(name, "workbook", str(error)[:200]) from error


def _openpyxl_sheets(source: Source) -> Sheets:
    """Return sheets that are read as they are used, or none if openpyxl cannot open the file."""
    openpyxl, file = require("openpyxl"), source.seekable()
    with suppress(InputError), _guard(source.name):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        source.stack.callback(book.close)
        return {sheet.title: partial(_openpyxl_rows, source, sheet) for sheet in book.worksheets}
    return {}


def _openpyxl_rows(source: Source, sheet: Any, show_progress: bool) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, and rows would be lost
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    bar = source.bar(None, " rows") if show_progress else None
    while True:
        with _guard(source.name):
            batch = list(islice(rows, ROWS_AT_A_TIME))
        if not batch:
            return
        limits.AXIS.check(batch[-1][0], source.name)
        if bar is not None:
            bar.update(len(batch))
        yield from (_row(*numbered) for numbered in batch)


def _row(number: int, values: Iterable[object]) -> Row:
    return Row(number, Row.of(number, list(map(_text, values))).line.rstrip(b"\t"))


def _text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, datetime.datetime):
        return moment_text(value)
    return "" if value is None else str(value).replace("\0", "")
