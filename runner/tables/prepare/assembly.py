"""Read a table's files and put them together: oriented, with lineages and metadata."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from esabo.core.errors import InputError
from esabo.runner.heartbeat import saying
from esabo.runner.tables.cells.records import Records, read_records
from esabo.runner.tables.cells.sheet import Row, Sheet
from esabo.runner.tables.cells.source import checksum, open_source
from esabo.runner.tables.formats import objects, profiles
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.registry import read_abundance, read_side_file
from esabo.runner.tables.formats.taxonomy import has_lineages, join_taxonomy, read_taxonomy
from esabo.runner.tables.metadata.lookup import join_metadata
from esabo.runner.tables.options import Cells, TableOptions
from esabo.runner.tables.prepare import orientation, stacked
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import DESCRIPTIONS, key, names_ids
from esabo.runner.wording import listing

Joined = TypeVar("Joined")


def _side_records(
    given: str | Path | Cells | None, parse: Callable[[Sheet], Records]
) -> list[Records]:
    if not isinstance(given, Cells):
        return read_side_file(given, parse)
    rows = (Row.of(number, list(cells)) for number, cells in enumerate(given.rows))
    return [parse(Sheet(given.name, rows, Remarks()))]


def side_checksum(given: str | Path | Cells) -> str:
    """Return the SHA-256 of the metadata or the taxonomy."""
    if isinstance(given, Cells):
        return hashlib.sha256(ascii(given.rows).encode()).hexdigest()
    return checksum(given)


def _read_any(
    path: Any, options: TableOptions, progress: bool, remarks: Remarks
) -> tuple[Abundance, str]:
    """Return the table as the files have it, and their checksum."""
    if objects.recognises(path):
        return objects.read(path, remarks, options.sheet), ""
    paths = list(path) if isinstance(path, list | tuple | Iterator) else [path]
    if not paths or not all(isinstance(one, str | os.PathLike) for one in paths):
        given = type(path).__name__ + (" without paths" if isinstance(path, list) else "")
        raise InputError(
            "The table must be a file's path, a folder's, a list of paths, a biom Table or an "
            f"AnnData, not a {given}."
        )
    first = Path(paths[0]).expanduser()
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]!s} and {len(paths) - 1:,} more"
    files = None
    if len(paths) > 1:
        files = dict.fromkeys(map(Path, paths), "")
    else:
        with suppress(OSError):  # opening it will say what is wrong
            files = profiles.listed_files(first)
    logged = progress and not sys.stderr.isatty()  # a terminal has its bar
    with saying(f"reading {name}") if logged else nullcontext():
        if files is None:
            with open_source(paths[0], remarks, progress) as source:
                return read_abundance(source, options), checksum(first)
        return profiles.read(files, name, first.is_dir() and len(paths) == 1, progress, remarks)


def assemble(
    path: Any, options: TableOptions, progress: bool, remarks: Remarks, partners: Sequence[str]
) -> tuple[Abundance, str]:
    """Return the whole table, oriented, with its lineages and metadata, and its checksum."""
    # The small files first: a mistake in them should not wait for a long read.
    taxonomies = _side_records(options.taxonomy, read_taxonomy)
    metadata = _side_records(options.metadata, read_records)
    table, digest = _read_any(path, options, progress, remarks)
    if not table.matrix.nnz:
        raise InputError(f"{table.name}: every value is zero. Export the table again.")

    sheets = table.other_sheets
    taxonomy_sheets = [sheet for sheet in sheets if has_lineages(sheet)]
    of_samples = [sheet for sheet in sheets if sheet.names_samples]
    if partners:
        of_samples = [Records("the first table", ["id"], [list(partners)], [], Remarks())]
    of_taxa = taxonomies or taxonomy_sheets
    table = orientation.orient(table, options.samples_in, of_taxa, metadata or of_samples, remarks)
    table = stacked.with_lineages_from_ids(table, remarks)
    _report_text_columns(table, remarks)

    taxonomies = [found for found in taxonomies if has_lineages(found)] or taxonomies
    if taxonomies:
        remarks.unclear_levels = ""  # the table's own lineages are replaced
    offered = [] if table.lineages else taxonomy_sheets
    if lineages := _join(join_taxonomy, taxonomies, offered, table.features, "taxonomy", remarks):
        table = replace(table, lineages=lineages)
    joined = _join(join_metadata, metadata, sheets, table.samples, "metadata", remarks)
    if joined is None:
        return table, digest
    if table.metadata is not None:
        joined = joined.join(table.metadata.drop(columns=joined.columns, errors="ignore"))
    return replace(table, metadata=joined), digest


def _report_text_columns(table: Abundance, remarks: Remarks) -> None:
    names = [] if table.annotations is None else list(table.annotations.columns)
    if known := [name for name in names if key(name) in DESCRIPTIONS or names_ids(name)]:
        remarks.notes.append(f"Left out columns of text: {listing(known)}.")
    if unknown := [name for name in names if name not in known]:
        remarks.warnings.append(
            f"Left out columns that hold text, not numbers: {listing(unknown)}. If they are "
            "samples, correct their cells; if they describe the rows as samples, add "
            "--samples-in rows."
        )
    if table.metadata is not None and table.samples_in == "rows" and not table.rigid:
        remarks.warnings.append(
            f"Took {listing(table.metadata.columns)} for metadata, and every column of numbers for "
            "a taxon. If some of those describe the samples, move them to a --metadata file."
        )


def _join(
    join: Callable[[Records, list[str]], Joined],
    given: list[Records],
    sheets: list[Records],
    ids: list[str],
    role: str,
    remarks: Remarks,
) -> Joined | None:
    """Join the best sheet of the user's file, or else a fitting one of the table's workbook."""
    candidates = given or [sheet for sheet in sheets if sheet.share(ids) >= 0.5]
    if not candidates:
        return None
    best = max(candidates, key=lambda r: r.share(ids)) if candidates[1:] else candidates[0]
    try:
        joined = join(best, ids)
    except InputError as error:
        if given:
            raise
        remarks.warnings.append(f"Went on without the {role}. {error}")  # nobody asked for it
        return None
    if len(given) != 1:
        remarks.notes.append(f"Took the {role} from {best.name}.")
    remarks.absorb(best.remarks)
    return joined
