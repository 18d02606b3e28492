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
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.cells.source import Source, damaged, open_source
from esabo.runner.tables.formats import biom_file, parquet, qza, r_data
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.layouts.choice import read_layout
from esabo.runner.tables.formats.objects import Content
from esabo.runner.tables.formats.workbook import Workbook, is_workbook
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import listing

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


def read_abundance(source: Source, options: TableOptions) -> Abundance:
    """Read the table in `source`, whatever its format."""
    wrappers = list(source.packing)
    while source.head.startswith(ZIP) and len(wrappers) < MOST_WRAPPERS:
        archive = source.archive()
        if is_workbook(archive):
            sheet, others = Workbook(source, archive).choose_sheet(options.sheet)
            return replace(read_layout(sheet, "xlsx", options), other_sheets=others)
        wrappers.append("QIIME 2 artifact" if qza.root_of(archive) is not None else "zip")
        source = _content(source, archive, ".biom")
    if options.sheet is not None and not r_data.recognises(source.head):
        raise InputError(f"{source.name} is not a workbook. Leave out --sheet.")
    if biom_file.recognises(source.head):
        table = biom_file.read(source)
    else:
        content, container = _load(source, options.sheet)
        if isinstance(content, Content):
            table = content.as_abundance(source.name, "phyloseq object", source.remarks)
        else:
            table = read_layout(content, container, options)
    return replace(table, format=", ".join([table.format, *reversed(wrappers)]))


def read_side_file(path: str | Path | None, parse: Callable[[Sheet], Records]) -> list[Records]:
    """Read a taxonomy or metadata file. A workbook gives records for each of its sheets."""
    if path is None:
        return []
    with open_source(path, Remarks()) as source:
        if source.head.startswith(ZIP):
            archive = source.archive()
            if is_workbook(archive):
                return Workbook(source, archive).all_records(parse)
            source = _content(source, archive, ".tsv")
        if biom_file.recognises(source.head):
            raise InputError(f"{path} is a BIOM table. Pass it as the table, not with an option.")
        sheet = side_sheet(source)
        return [] if sheet is None else [parse(sheet)]


def side_sheet(source: Source, forgiving: bool = False) -> Sheet | None:
    """Return the rows of a file beside the table; if ``forgiving``, None where it has none."""
    if source.head.startswith(ZIP) and is_workbook(archive := source.archive()):
        return Workbook(source, archive).first_sheet()
    try:
        content, _ = _load(source, None)
        if isinstance(content, Content):
            raise InputError(f"{source.name} is a phyloseq object. Pass it as the table.")
    except InputError:
        if forgiving:
            return None
        raise
    return content


def _load(source: Source, asked: str | int | None) -> tuple[Content | Sheet, str]:
    """Return what an R, a Parquet or a text file holds, and the name of that kind of file."""
    module: Any = next((one for one in (r_data, parquet) if one.recognises(source.head)), None)
    if module is None:
        _refuse_other_files(source)
        sheet = read_sheet(source)
        return sheet, f"{DELIMITERS[sheet.delimiter or '']}-separated"
    more = [] if asked is None else [str(asked)]
    try:
        content = isolation.read_apart(module.parse, source.seekable(), source.name, *more)
    except (isolation.UnreadableError, MemoryError) as error:
        if "valid RObjectType" in str(error) or "NotImplementedError" in str(error):
            raise InputError(
                f"{source.name} is damaged, or holds a kind of R object that cannot be read here "
                f"({error}). In R, save the table alone with saveRDS."
            ) from None
        cause = "it asks for more memory than there is" if isinstance(error, MemoryError) else error
        raise damaged(source.name, f"{module.KIND} file", cause) from None
    if isinstance(content, bytes):
        text = replace(source, file=io.BytesIO(content), size=len(content), progress=False)
        content = read_sheet(text)
    return content, module.KIND


def _refuse_other_files(source: Source) -> None:
    start = source.head[:300].lstrip()
    for magic, what in NOT_TABLES.items():
        if start.startswith(magic) or start.lower().startswith(magic):
            raise InputError(f"{source.name} is {what}.")
    if start[257:262] == b"ustar":
        raise InputError(f"{source.name} is a tar archive. Unpack it and name the table inside.")


def _content(source: Source, archive: ZipFile, suffix: str) -> Source:
    """Open an artifact's data file with this suffix, or the only file of another archive."""
    if qza.root_of(archive) is not None:
        return qza.data_of(source, archive, suffix)
    files = [f for f in archive.namelist() if not (f.endswith("/") or f.startswith("__MACOSX"))]
    if "mimetype" in files:
        raise InputError(f"{source.name} is an OpenDocument file. Save it as .xlsx or CSV.")
    if len(files) != 1:
        raise InputError(
            f"{source.name} is a zip archive of {listing(files) or 'nothing'}. Unpack it and name "
            "the table inside."
        )
    return source.member(archive, files[0])
