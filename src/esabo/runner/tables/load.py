"""From a file and options to a `Table`."""

import os
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.heartbeat import saying
from esabo.runner.tables.cells.records import Records, read_records
from esabo.runner.tables.cells.source import checksum, open_source
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.registry import read_abundance, read_side_file
from esabo.runner.tables.formats.taxonomy import has_lineages, join_taxonomy, read_taxonomy
from esabo.runner.tables.identifiers import match_ids
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.prepare import selection
from esabo.runner.tables.prepare.covariates import encode
from esabo.runner.tables.prepare.inoculum import match_inoculum
from esabo.runner.tables.prepare.kin import kin
from esabo.runner.tables.prepare.metadata import (
    join_metadata,
    named_column,
    names_samples,
    sample_labels,
)
from esabo.runner.tables.prepare.orientation import orient
from esabo.runner.tables.prepare.presence import kind_of_values, meaning
from esabo.runner.tables.prepare.sides import check_sides, with_a_group
from esabo.runner.tables.prepare.stacked import with_lineages_from_ids
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.table import Reading, Table
from esabo.runner.tables.vocabulary import DESCRIPTIONS, key, names_ids
from esabo.runner.wording import listing

DEFAULTS = TableOptions()
Joined = TypeVar("Joined")


def load_table(path: str | Path, options: TableOptions = DEFAULTS, progress: bool = False) -> Table:
    """Read a table in any supported format and reduce it to presence and absence.

    The steps are, in order: orientation, joining taxonomy and metadata, `where`, `min_depth`,
    `rank`, `threshold` and `min_prevalence`. With `progress`, a slow read shows a bar on stderr.
    Raises `InputError` for anything that the user can put right.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The table must be a file's path, not a {type(path).__name__}.")
    remarks = Remarks()
    table = _read(path, options, progress, remarks)
    totals = table.totals()
    values = kind_of_values(table.matrix, totals)

    keep = selection.select_samples(table, totals, values, options, remarks)
    if options.by is not None:
        column = named_column(table.metadata, options.by, "--by", table.name)
        keep = with_a_group(column.set_axis(table.samples), keep, remarks)
    matrix = table.matrix if keep.all() else table.matrix[:, np.flatnonzero(keep)]
    samples, totals = [table.samples[i] for i in np.flatnonzero(keep)], totals[keep]
    by_rank = selection.variable_taxa_by_rank(table, matrix, totals, options)
    rank = selection.choose_rank(table, options, remarks)
    taxa = selection.taxa_at(table, matrix, rank, remarks)
    presence, lineages = selection.presence_of(taxa, samples, totals, options, table.name, remarks)

    files = {"table": path, "taxonomy": options.taxonomy, "metadata": options.metadata}
    metadata = None if table.metadata is None else table.metadata[keep].set_axis(presence.index)
    inoculum = None
    if options.inoculum is not None:
        files["inoculum"] = options.inoculum
        summed = TableOptions(taxonomy=options.taxonomy, rank=options.rank)
        added = load_companion(options.inoculum, presence.columns, DEFAULTS, summed).presence
        inoculum = match_inoculum(added, presence, Path(options.inoculum).name, remarks)
        presence &= inoculum
    if (compared := sample_labels(metadata, options.by, "--by", table.name)) is not None:
        remarks.warnings += check_sides(compared, f"--by {options.by}")
    covariates = None
    if options.covariate:
        named = {c: named_column(metadata, c, "--covariate", table.name) for c in options.covariate}
        covariates, notes, warnings = encode(pd.DataFrame(named))
        remarks.notes += notes
        remarks.warnings += warnings
    return Table(
        presence=presence,
        lineages=tuple("; ".join(name for _, name in lineage) for lineage in lineages),
        depth=totals if values == "counts" else None,
        metadata=metadata,
        subjects=sample_labels(metadata, options.subject, "--subject", table.name),
        groups=sample_labels(metadata, options.group, "--group", table.name),
        covariates=covariates,
        inoculum=inoculum,
        compared=compared,
        kin=tuple(kin(*taxon, rank) for taxon in zip(presence.columns, lineages, strict=True)),
        checksums={role: checksum(file) for role, file in files.items() if file is not None},
        reading=Reading(
            path=str(path),
            format=table.format,
            samples_in=table.samples_in,
            orientation_reason=table.settled_by or "",
            values=values,
            present_means=meaning(options.least_abundance),
            samples=len(table.samples),
            features=len(table.features),
            nonzero_cells=int(table.matrix.nnz),
            rank=rank,
            variable_taxa_by_rank=by_rank,
            dropped=remarks.dropped,
            notes=tuple(remarks.notes),
            warnings=tuple(remarks.warnings),
        ),
    )


def load_companion(path: str | Path, taxa: Iterable[str], *ways: TableOptions) -> Table:
    """A table of known taxa, read in whichever of these ways, and on whichever side, shows them."""
    taxa = list(taxa)

    def shown(names: pd.Index) -> int:
        return sum(place >= 0 for place in match_ids(list(names), taxa))

    def read(options: TableOptions) -> Table:
        table = load_table(path, options)
        if options.samples_in or shown(table.presence.index) <= shown(table.presence.columns):
            return table
        other = "rows" if table.reading.samples_in == "columns" else "columns"
        return load_table(path, replace(options, samples_in=other))

    table = read(ways[0])
    for options in dict.fromkeys(ways[1:]):
        if options != ways[0] and not shown(table.presence.columns):
            table = read(options)
    return table


def _read(path: str | Path, options: TableOptions, progress: bool, remarks: Remarks) -> Abundance:
    """The whole table, oriented, with its lineages and metadata."""
    # The small files first: a mistake in them should not wait for a long read.
    taxonomies = read_side_file(options.taxonomy, read_taxonomy)
    metadata = read_side_file(options.metadata, read_records)
    logged = progress and not sys.stderr.isatty()  # a terminal has its bar
    with (
        saying(f"reading {path}") if logged else nullcontext(),
        open_source(path, progress) as source,
    ):
        table = read_abundance(source, options, remarks)
    if not table.matrix.nnz:
        raise InputError(f"{table.name}: every value is zero. Export the table again.")

    sheets = table.other_sheets
    taxonomy_sheets = [sheet for sheet in sheets if has_lineages(sheet)]
    table = orient(
        table,
        options.samples_in,
        taxonomies or taxonomy_sheets,
        metadata or [sheet for sheet in sheets if names_samples(sheet)],
        remarks,
    )
    table = with_lineages_from_ids(table, remarks)
    if table.annotations is not None:
        _report_text_columns(list(table.annotations.columns), remarks)

    if table.metadata is not None and table.samples_in == "rows" and not table.rigid:
        remarks.warnings.append(
            f"Took {listing(table.metadata.columns)} for metadata, and every column of numbers for "
            "a taxon. If some of those describe the samples, move them to a --metadata file."
        )

    taxonomies = [found for found in taxonomies if has_lineages(found)] or taxonomies
    offered = [] if table.lineages else taxonomy_sheets
    if lineages := _join(join_taxonomy, taxonomies, offered, table.features, "taxonomy", remarks):
        table = replace(table, lineages=lineages)
    joined = _join(join_metadata, metadata, sheets, table.samples, "metadata", remarks)
    if joined is None:
        return table
    if table.metadata is not None:
        joined = joined.join(table.metadata.drop(columns=joined.columns, errors="ignore"))
    return replace(table, metadata=joined)


def _report_text_columns(names: list[str], remarks: Remarks) -> None:
    if known := [name for name in names if key(name) in DESCRIPTIONS or names_ids(name)]:
        remarks.notes.append(f"Left out columns of text: {listing(known)}.")
    if unknown := [name for name in names if name not in known]:
        remarks.warnings.append(
            f"Left out columns that hold text, not numbers: {listing(unknown)}. If they are "
            "samples, correct their cells; if they describe the rows as samples, add "
            "--samples-in rows."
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
