"""The rows of a spreadsheet file: .xlsx through openpyxl, and other kinds through calamine."""

import datetime
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import IO, Any

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.cells.sheet import Row
from esabo.runner.tables.cells.source import Source, damaged

ROWS_AT_A_TIME = 50
_OFFICE_97 = b"\xd0\xcf\x11\xe0"  # the container of .xls, and of any .xlsx with a password
_ZIPPED = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb"}
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument.spreadsheet"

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
        archive = source.archive()
        limits.WORKBOOK_BYTES.check(sum(m.file_size for m in archive.infolist()), source.name)
        # openpyxl also fails on sound files: those in the strict format, or with unusual styles.
        if kind == "xlsx" and (sheets := _openpyxl_sheets(source)):
            return sheets
        if "encrypted-package" in archive.namelist():
            raise _locked(source.name)
        with _guard(source.name):  # calamine stops reading before it comes to the checksums
            if (faulty := archive.testzip()) is not None:
                raise ValueError(f"wrong checksum of {faulty}")
    read = source.read_apart(parse, "workbook")
    return {title: partial(lambda rows, _: iter(rows), rows) for title, rows in read.items()}


def parse(stream: IO[bytes], name: str) -> dict[str, list[Row]]:
    """Return each sheet's rows. This is meant for a process of its own."""
    calamine = require("python_calamine")
    try:
        book = calamine.CalamineWorkbook.from_filelike(stream)
    except calamine.PasswordError:
        raise _locked(name) from None
    except calamine.CalamineError:
        stream.seek(0)
        _refuse_other_files(stream.read(), name)
        raise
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
    """Tell from the names of its parts that a file which could not be opened is sound."""
    if "EncryptedPackage".encode("utf-16-le") in content or b":encryption-data" in content:
        raise _locked(name)
    if any(part.encode("utf-16-le") in content for part in ("WordDocument", "PowerPoint Doc")):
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
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).replace("\0", "")
