"""Tell the formats apart by content, and hand each to its reader."""

import io
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from esabo.core.errors import InputError
from esabo.runner.tables.cells import isolation
from esabo.runner.tables.cells.delimited import DELIMITERS, read_sheet
from esabo.runner.tables.cells.header import find_header
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.cells.source import Source, damaged, open_source
from esabo.runner.tables.formats import biom_file, parquet, qza, r_data, workbook
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.content import Content
from esabo.runner.tables.formats.layouts import (
    barplot,
    bracken,
    coverm,
    emu,
    kraken_report,
    long_form,
    mothur,
    plain,
    taxpasta,
)
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import listing

# The first that recognises a page reads it, and `plain` takes what is left.
LAYOUTS = (mothur, bracken, kraken_report, barplot, coverm, long_form, taxpasta, emu, plain)

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
MOST_WRAPPERS = 3
# Files that people pass by mistake: how they start -> what they are, and what to do.
NOT_TABLES = {
    (b"\xd0\xcf\x11\xe0",): "an old or password-protected Excel file. Save it as plain .xlsx",
    (b"%PDF",): "a PDF. Use the table that it was made from",
    (b"<!doctype html", b"<html", b"<?xml"): "a web page or XML. Download the raw table",
    (b"version https://git-lfs",): "a Git LFS pointer. Fetch the file with `git lfs pull`",
    (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"): "an archive of another kind. Unpack it",
}


def read_abundance(source: Source, options: TableOptions, remarks: Remarks) -> Abundance:
    """Read the table in `source`, whatever its format."""
    wrappers = list(source.packing)
    while source.head.startswith(ZIP) and len(wrappers) < MOST_WRAPPERS:
        archive = source.archive()
        if workbook.is_workbook(archive):
            sheet, others = workbook.choose_sheet(source, archive, options.sheet, remarks)
            return replace(_read_layout(sheet, "xlsx", options), other_sheets=others)
        wrappers.append("QIIME 2 artifact" if qza.is_artifact(archive) else "zip")
        source = _content(source, archive, qza.TABLE)
    if options.sheet is not None and not r_data.recognises(source.head):
        raise InputError(f"{source.name} is not a workbook. Leave out --sheet.")
    if biom_file.recognises(source.head):
        table = biom_file.read(source, remarks)
    elif isinstance(content := _binary(source, options.sheet), Content):
        table = content.as_abundance(source.name, "phyloseq object", remarks)
    elif content is not None:
        kind = "R data" if r_data.recognises(source.head) else "Parquet or Arrow"
        table = _read_layout(_sheet_of(content, source, remarks), kind, options)
    else:
        sheet = _text_sheet(source, remarks)
        table = _read_layout(sheet, f"{DELIMITERS[sheet.delimiter or '']}-separated", options)
    return replace(table, format=", ".join([table.format, *reversed(wrappers)]))


def read_side_file(path: str | Path | None, parse: Callable[[Sheet], Records]) -> list[Records]:
    """Read a taxonomy or metadata file. A workbook gives records for each of its sheets."""
    if path is None:
        return []
    with open_source(path) as source:
        if source.head.startswith(ZIP):
            archive = source.archive()
            if workbook.is_workbook(archive):
                return workbook.all_records(source, archive, parse)
            source = _content(source, archive, qza.TEXT)
        if biom_file.recognises(source.head):
            raise InputError(f"{path} is a BIOM table. Pass it as the table, not with an option.")
        sheet = side_sheet(source, Remarks())
        return [] if sheet is None else [parse(sheet)]


def side_sheet(source: Source, remarks: Remarks, forgiving: bool = False) -> Sheet | None:
    """The rows of a file that is not the table. If ``forgiving``, None for one that has none."""
    if source.head.startswith(ZIP) and workbook.is_workbook(archive := source.archive()):
        return workbook.first_sheet(source, archive, remarks)
    try:
        if isinstance(content := _binary(source, None), Content):
            raise InputError(f"{source.name} is a phyloseq object. Pass it as the table.")
        return (
            _text_sheet(source, remarks) if content is None else _sheet_of(content, source, remarks)
        )
    except InputError:
        if not forgiving:
            raise
    return None


def _binary(source: Source, asked: str | int | None) -> Content | bytes | None:
    """What an R or a Parquet file holds; None for any other."""
    module: Any = next((one for one in (r_data, parquet) if one.recognises(source.head)), None)
    if module is None:
        return None
    more = [] if asked is None else [str(asked)]
    try:
        return isolation.read_apart(module.parse, source.seekable(), source.name, *more)
    except (isolation.UnreadableError, MemoryError) as error:
        if "valid RObjectType" in str(error) or "NotImplementedError" in str(error):
            raise InputError(
                f"{source.name} is damaged, or holds a kind of R object that cannot be read here "
                f"({error}). In R, save the table alone with saveRDS."
            ) from None
        cause = "it asks for more memory than there is" if isinstance(error, MemoryError) else error
        raise damaged(source.name, module.KIND, cause) from None


def _sheet_of(text: bytes, source: Source, remarks: Remarks) -> Sheet:
    return read_sheet(
        Source(source.name, io.BytesIO(text), len(text), source.stack, False), remarks
    )


def _read_layout(sheet: Sheet, container: str, options: TableOptions) -> Abundance:
    page = find_header(sheet)
    if any(asked := (options.taxon_column, options.sample_column, options.value_column)):
        table = long_form.read(page, asked)
    else:
        table = next(layout for layout in LAYOUTS if layout.recognises(page)).read(page)
    return replace(table, format=f"{table.format}, {container}")


def _text_sheet(source: Source, remarks: Remarks) -> Sheet:
    start = source.head[:300].lstrip()
    for magic, what in NOT_TABLES.items():
        if start.startswith(magic) or start.lower().startswith(magic):
            raise InputError(f"{source.name} is {what}.")
    if start[257:262] == b"ustar":
        raise InputError(f"{source.name} is a tar archive. Unpack it and name the table inside.")
    return read_sheet(source, remarks)


def _content(source: Source, archive: ZipFile, payload: qza.Payload) -> Source:
    """The data of an artifact, or the only file of another archive."""
    if qza.is_artifact(archive):
        return qza.data_of(source, archive, payload)
    files = [f for f in archive.namelist() if not (f.endswith("/") or f.startswith("__MACOSX"))]
    if "mimetype" in files:
        raise InputError(f"{source.name} is an OpenDocument file. Save it as .xlsx or CSV.")
    if len(files) != 1:
        raise InputError(
            f"{source.name} is a zip archive of {listing(files) or 'nothing'}. Unpack it and name "
            "the table inside."
        )
    return source.member(archive, files[0])
