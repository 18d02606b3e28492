"""Tell the formats apart by content, and hand each to its reader."""

import io
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

from esabo.core.errors import InputError
from esabo.runner.tables.cells.delimited import DELIMITERS, read_sheet
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.cells.source import Source, open_source
from esabo.runner.tables.formats import biom_file, hdf5, parquet, qza, spreadsheets
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.layouts.choice import read_layout
from esabo.runner.tables.formats.objects import Content, refuse_sheet
from esabo.runner.tables.formats.r import files as r_files
from esabo.runner.tables.formats.taxonomy import read_taxonomy
from esabo.runner.tables.formats.workbook import Workbook
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import listing

MOST_WRAPPERS = 3
# Files that people pass by mistake: how they start -> what they are, and what to do.
NOT_TABLES = {
    (b"%PDF",): "a PDF. Use the table that it was made from",
    (b"<!doctype html", b"<html", b"<?xml"): "a web page or XML. Download the raw table",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the file with `git lfs pull`",
    (b"\x28\xb5\x2f\xfd",): "packed with Zstandard. Unpack it with `zstd -d`",
    (b"7z\xbc\xaf", b"Rar!\x1a"): "an archive of another kind. Unpack it",
    (b"\x0b\x0e\x0a",): "a file of R's package qs. In R, save the object with saveRDS",
    (b"\x80\x04\x95", b"\x80\x05\x95"): "a Python pickle, which can run code. Save it as CSV",
    (b"\x93NUMPY",): "a NumPy array, which has no ids. Save it as CSV, with ids",
    (b"PARE\x00", b"PARE\x15"): "an encrypted Parquet file. Save it without encryption",
    (b"SQLite format 3",): "a database. Export the table as CSV",
}


def read_abundance(source: Source, options: TableOptions) -> Abundance:
    """Read the table in `source`, whatever its format."""
    packing = list(source.packing)
    source, wrappers = _unwrapped(source, ".biom")
    asked = None if options.sheet is None else str(options.sheet)
    content: Content | Sheet
    if kind := spreadsheets.kind_of(source):
        content, others = _workbook(source, kind).choose_sheet(asked)
    else:
        content, kind, others = _load(source, asked)
    if isinstance(content, Content):
        table = content.as_abundance(source.name, source.remarks)
    else:
        table = read_layout(content, kind, options)
    format = ", ".join([table.format, *reversed(packing + wrappers)])
    return replace(table, format=format, other_sheets=others)


def read_side_file(path: str | Path | None, parse: Callable[[Sheet], Records]) -> list[Records]:
    """Read a taxonomy or metadata file. A workbook or an R file gives records for each table."""
    if path is None:
        return []
    with open_source(path, Remarks()) as packed:
        source, _ = _unwrapped(packed, ".tsv")
        if kind := spreadsheets.kind_of(source):
            return _workbook(source, kind).all_records(parse)
        of_taxa = parse is read_taxonomy
        if r_files.recognises(source.head):
            return r_files.read_side(source, of_taxa)
        content, _, _ = _load(source, None)
        if isinstance(content, Content):
            return [content.as_records(source.name, of_taxa)]
        return [parse(content)]


def side_sheet(source: Source, forgiving: bool = False) -> Sheet | None:
    """Return the rows of a file beside the table; if ``forgiving``, None where it has none."""
    try:
        if kind := spreadsheets.kind_of(source):
            return _workbook(source, kind).first_sheet()
        content, _, _ = _load(source, None)
        if isinstance(content, Content):
            raise InputError(f"{source.name} is a whole table ({content.format}). Pass it alone.")
    except InputError:
        if forgiving:
            return None
        raise
    return content


def _workbook(source: Source, kind: str) -> Workbook:
    return Workbook(source, spreadsheets.sheets_of(source, kind))


def _load(source: Source, asked: str | None) -> tuple[Content | Sheet, str, list[Records]]:
    """Return the table of a file that is no workbook, the file's kind, and its other tables."""
    if r_files.recognises(source.head):
        content, others = r_files.read(source, asked)
        return content, r_files.KIND, others
    if hdf5.recognises(source.head):
        return hdf5.read(source, asked), "HDF5", []
    refuse_sheet(asked, source.name)
    if biom_file.recognises_json(source.head):
        return biom_file.from_json(source), "JSON", []
    if parquet.recognises(source.head):
        text = source.read_apart(parquet.parse, f"{parquet.KIND} file")
        source = replace(source, file=io.BytesIO(text), size=len(text), progress=False)
        return read_sheet(source), parquet.KIND, []
    _refuse_other_files(source)
    sheet = read_sheet(source)
    return sheet, f"{DELIMITERS[sheet.delimiter or '']}-separated", []


def _refuse_other_files(source: Source) -> None:
    start = source.head[:300]
    for magic, what in NOT_TABLES.items():
        if any(form.startswith(magic) for form in (start, start.lstrip(), start.lstrip().lower())):
            raise InputError(f"{source.name} is {what}.")
    if start[257:262] == b"ustar":
        raise InputError(f"{source.name} is a tar archive. Unpack it and name the table inside.")


def _unwrapped(source: Source, suffix: str) -> tuple[Source, list[str]]:
    """Return the file within any zip archives and artifacts, and what those are."""
    wrappers: list[str] = []
    while source.is_zip and not spreadsheets.kind_of(source) and len(wrappers) < MOST_WRAPPERS:
        archive = source.archive()
        wrappers.append("QIIME 2 artifact" if qza.root_of(archive) is not None else "zip")
        source = _content(source, archive, suffix)
    return source, wrappers


def _content(source: Source, archive: ZipFile, suffix: str) -> Source:
    """Open an artifact's data file with this suffix, or the only file of another archive."""
    if qza.root_of(archive) is not None:
        return qza.data_of(source, archive, suffix)
    files = [f for f in archive.namelist() if not (f.endswith("/") or f.startswith("__MACOSX"))]
    if {"mimetype", "[Content_Types].xml"} & set(files):
        raise InputError(f"{source.name} is a document, but no spreadsheet. Save its table as CSV.")
    if len(files) != 1:
        raise InputError(
            f"{source.name} is a zip archive of {listing(files) or 'nothing'}. Unpack it and name "
            "the table inside."
        )
    return source.member(archive, files[0])
