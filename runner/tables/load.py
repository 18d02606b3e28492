"""From a file and options to a `Table`."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.heartbeat import saying
from esabo.runner.tables.cells.records import Records, read_records
from esabo.runner.tables.cells.source import checksum, open_source
from esabo.runner.tables.formats import objects, profiles
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.registry import read_abundance, read_side_file
from esabo.runner.tables.formats.taxonomy import has_lineages, join_taxonomy, read_taxonomy
from esabo.runner.tables.identifiers import match_ids
from esabo.runner.tables.joining import join_tables
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.prepare import orientation, selection, stacked, visits
from esabo.runner.tables.prepare.covariates import depth_covariates, encode
from esabo.runner.tables.prepare.inoculum import match_inoculum
from esabo.runner.tables.prepare.kin import kin
from esabo.runner.tables.prepare.metadata import join_metadata, named_column, sample_labels
from esabo.runner.tables.prepare.sides import check_sides
from esabo.runner.tables.ranking import named_levels
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.table import Reading, Table
from esabo.runner.tables.vocabulary import DESCRIPTIONS, OTHER_SIDE, key, names_ids
from esabo.runner.wording import listing

DEFAULTS = TableOptions()
_SHARED_BY_JOINED = ("rank", "threshold", "min_prevalence", "min_depth")
Joined = TypeVar("Joined")


def load_table(path: Any, options: TableOptions = DEFAULTS, progress: bool = False) -> Table:
    """Read a table in any supported format as presence and, without a threshold, abundance.

    ``path`` is a file, a folder, a list of files, a biom Table or an AnnData. The steps are, in
    order: orientation, joining taxonomy and metadata, `where`, `min_depth`, `rank`, `threshold`,
    `min_prevalence` and `join`. With `progress`, a slow read says so on stderr. Raises
    `InputError` for anything that the user can put right.
    """
    table = _load_one(path, options, progress)
    if options.join is not None:
        alike = {name: getattr(options, name) for name in _SHARED_BY_JOINED}
        own = TableOptions(taxonomy=options.join_taxonomy, **alike)
        second = _load_one(options.join, own, progress, list(table.presence.index))
        table = join_tables(table, second)
    return _with_design(table, options)


def _with_visits(table: Table, options: TableOptions, remarks: Remarks) -> Table:
    """Return the table with the subjects, times and totals that the options name."""
    metadata, name, flags = table.metadata, table.reading.path, visits.Flags()
    visits.check_options(options.time is not None, bool(options.total), bool(options.by), flags)
    table = replace(table, subjects=sample_labels(metadata, options.subject, "--subject", name))
    if options.time is None:
        return table
    column = named_column(metadata, options.time, flags.time, name)
    times, unit = visits.read_times(column, flags, remarks)
    visits.check_visits(table.presence.index, table.subjects, times, flags)
    remarks.notes.append(visits.describe_visits(table.subjects, times))
    totals = None
    if visits.asks_for_sums(list(options.total or ()), metadata):
        totals = visits.row_sums(table, flags, remarks)
    elif options.total:
        named = {c: named_column(metadata, c, flags.total, name) for c in options.total}
        totals = visits.read_totals(pd.DataFrame(named), table.depth, flags, remarks)
    return replace(table, times=times, time_unit=unit, totals=totals)


def _with_design(table: Table, options: TableOptions) -> Table:
    """Return the table with all that the options say of its samples."""
    presence, metadata, name = table.presence, table.metadata, table.reading.path
    remarks = Remarks(list(table.reading.notes), list(table.reading.warnings))
    table = _with_visits(table, options, remarks)
    checksums = dict(table.checksums)
    inoculum = None
    if options.inoculum is not None:
        summed = TableOptions(taxonomy=options.taxonomy, rank=options.rank)
        added = load_companion(options.inoculum, presence.columns, DEFAULTS, summed)
        checksums["inoculum"] = added.checksums["table"]
        inoculum = match_inoculum(added.presence, presence, Path(options.inoculum).name, remarks)
        presence = presence & inoculum
    if (compared := sample_labels(metadata, options.by, "--by", name)) is not None:
        remarks.warnings += check_sides(compared, f"--by {options.by}")
    parts = []
    if options.covariate:
        named = {c: named_column(metadata, c, "--covariate", name) for c in options.covariate}
        columns, notes, warnings = encode(pd.DataFrame(named))
        remarks.absorb(Remarks(notes, warnings))
        parts.append(columns)
    if table.joined_depths is not None:
        parts += depth_covariates(table.joined_depths)
    reading = replace(table.reading, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings))
    return replace(
        table,
        presence=presence,
        groups=sample_labels(metadata, options.group, "--group", name),
        covariates=np.hstack(parts) if parts else None,
        inoculum=inoculum,
        compared=compared,
        checksums=checksums,
        reading=reading,
    )


def _load_one(
    path: Any, options: TableOptions, progress: bool, partners: Sequence[str] = ()
) -> Table:
    """Load a single table. ``partners`` are the samples of a table that this one is to join."""
    remarks = Remarks()
    token = named_levels.set(options.level_ranks)
    try:
        table, digest = _read(path, options, progress, remarks, partners)
    finally:
        named_levels.reset(token)
    if partners and options.rank and not table.lineages:
        remarks.notes.append("It has no taxonomy, so --rank does not apply; see --join-taxonomy.")
        options = replace(options, rank=None)
    totals = table.totals()
    values = selection.kind_of_values(table.matrix, totals)

    keep = selection.select_samples(table, totals, values, options, remarks)
    chosen, totals = table, totals[keep]
    if not keep.all():
        samples = list(compress(table.samples, keep))
        chosen = replace(table, matrix=table.matrix[:, np.flatnonzero(keep)], samples=samples)
    by_rank: dict[str, int] = {}
    lost: dict[str, float] = {}
    if not remarks.unclear_levels:
        by_rank, lost = selection.taxa_by_rank(chosen, totals, options)
    if (rank := selection.choose_rank(chosen, options, remarks)) is None:
        taxa = selection.without_leftovers(chosen, remarks)
    else:
        taxa = selection.summed_at(chosen, rank, remarks)
    presence, numbers, lineages = selection.presence_of(taxa, totals, options, remarks)

    files = {"taxonomy": options.taxonomy, "metadata": options.metadata}
    return Table(
        presence=presence,
        values=numbers if options.threshold is None and values != "presence/absence" else None,
        lineages=tuple("; ".join(name for _, name in lineage) for lineage in lineages),
        depth=totals if values == "counts" else None,
        metadata=None if table.metadata is None else table.metadata[keep].set_axis(presence.index),
        kin=tuple(kin(*taxon, rank) for taxon in zip(presence.columns, lineages, strict=True)),
        checksums={"table": digest}
        | {role: checksum(f) for role, f in files.items() if f is not None},
        reading=Reading(
            path=str(path) if isinstance(path, str | os.PathLike) else table.name,
            format=table.format,
            samples_in=table.samples_in,
            orientation_reason=table.settled_by or "",
            values=values,
            present_means=selection.meaning(options.least_abundance),
            samples=len(table.samples),
            features=len(table.features),
            nonzero_cells=int(table.matrix.nnz),
            rank=rank,
            variable_taxa_by_rank=by_rank,
            lost_by_rank=lost,
            orientation_guessed=table.settled_by == orientation.DEFAULT,
            dropped=remarks.dropped,
            notes=tuple(remarks.notes),
            warnings=tuple(remarks.warnings),
        ),
    )


def load_companion(path: str | Path, taxa: Iterable[str], *ways: TableOptions) -> Table:
    """Load a table of known taxa, in whichever of these ways, and on whichever side, shows them."""
    taxa = list(taxa)

    def shown(names: pd.Index) -> int:
        return sum(place >= 0 for place in match_ids(list(names), taxa))

    def read(options: TableOptions) -> Table:
        table = load_table(path, options)
        if options.samples_in or shown(table.presence.index) <= shown(table.presence.columns):
            return table
        return load_table(path, replace(options, samples_in=OTHER_SIDE[table.reading.samples_in]))

    table = read(ways[0])
    for options in dict.fromkeys(ways[1:]):
        if options != ways[0] and not shown(table.presence.columns):
            table = read(options)
    return table


def _read_any(
    path: Any, options: TableOptions, progress: bool, remarks: Remarks
) -> tuple[Abundance, str]:
    """Return the table as the files have it, and their checksum."""
    if objects.recognises(path):
        return objects.read(path, remarks), ""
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


def _read(
    path: Any, options: TableOptions, progress: bool, remarks: Remarks, partners: Sequence[str]
) -> tuple[Abundance, str]:
    """Return the whole table, oriented, with its lineages and metadata, and its checksum."""
    # The small files first: a mistake in them should not wait for a long read.
    taxonomies = read_side_file(options.taxonomy, read_taxonomy)
    metadata = read_side_file(options.metadata, read_records)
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
