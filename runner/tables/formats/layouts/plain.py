"""A matrix with ids on its edges: classic QIIME text, R exports, merged profiles, 0/1 tables."""

import re
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from esabo.core.errors import InputError
from esabo.runner.tables import vocabulary
from esabo.runner.tables.cells.grid import Grid, column_ids, read_grid, with_zeros
from esabo.runner.tables.cells.header import Page, holds_values, is_data_row, only_words
from esabo.runner.tables.cells.numerals import is_missing, is_value, looks_numeric
from esabo.runner.tables.cells.sheet import Row
from esabo.runner.tables.formats import namesakes
from esabo.runner.tables.formats.abundance import BY_FORMAT, Abundance, text_frame
from esabo.runner.tables.formats.layouts import row_ids
from esabo.runner.tables.formats.layouts.dialects import (
    PLAIN,
    Dialect,
    dialect_of,
    with_named_ranks,
)
from esabo.runner.tables.formats.layouts.long_headings import taxon_likeness
from esabo.runner.tables.formats.taxonomy import lineage_columns, lineages_from
from esabo.runner.tables.vocabulary import DESCRIPTIONS, names_ids, rank_of
from esabo.runner.wording import listing, quoted

_NO_VALUES = DESCRIPTIONS | vocabulary.TOTALS
_OF_SAMPLES = vocabulary.SITE_IDS | vocabulary.DESIGN


@dataclass
class Roles:
    """The roles say what each column is for, as judged by its name and its first cells."""

    naming: list[int]  # the columns that together give the ids
    values: list[int]
    lineages: list[int]
    text: list[int]
    ignored: list[int]  # known to be neither abundances nor lineages

    @property
    def ids(self) -> int | None:
        """Return the column of ids, or the first of them."""
        return self.naming[0] if self.naming else None


def read(page: Page) -> Abundance:
    """Read the matrix with its rows as features, which the orientation may yet turn."""
    page = _with_header(page)
    dialect = dialect_of(page)
    if dialect.samples:
        page = with_named_ranks(page)
    sheet, roles = page.sheet, column_roles(page, dialect)
    _check_corner(page, roles)
    if dialect.blank_is_absent:
        page = with_zeros(page, roles.values, lambda cells: True)
    samples = [dialect.sample_of(name) or name for name in column_ids(page, roles.values)]
    tax_ids = [i for i in roles.ignored if page.keys[i] in namesakes.TAX_IDS][:1]
    kept = [*roles.naming, *roles.lineages, *roles.text, *page.row_numbers, *tax_ids]
    classes: dict[str, list[str]] = {}

    def is_feature(row: Row) -> bool:
        """MicrobiomeAnalyst puts the samples' groups in rows such as "#CLASS:diet"."""
        if row.line[:6].upper() != b"#CLASS" or len(cells := row.cells()) <= max(roles.values):
            return True
        classes[cells[0].partition(":")[2] or "CLASS"] = [cells[i] for i in roles.values]
        return False

    grid = read_grid(page, roles.values, list(dict.fromkeys(kept)), is_feature)
    if classes:
        sheet.remarks.notes.append(f"Took the #CLASS rows for metadata: {listing(classes)}.")
    _check_text_columns(grid, [i for i in roles.text if page.keys[i] not in _OF_SAMPLES])
    if ignored := [page.names[i] for i in roles.ignored if page.names[i]]:
        sheet.remarks.notes.append(f"Left out columns that are not abundances: {listing(ignored)}.")

    if page.groups and not roles.lineages and row_ids.repeat_lineages(grid, roles.naming):
        roles = replace(roles, naming=[], lineages=roles.naming)
    texts = [(page.names[i], grid.text(i)) for i in roles.lineages]
    lineages = lineages_from(texts, sheet.name, sheet.remarks)
    if roles.naming:
        may_be_long = len(roles.values) <= 3 <= len(page.names)
        features = row_ids.read_ids(grid, roles.naming, tax_ids, may_be_long)
        if tax_ids:
            names = grid.text(roles.naming[0])
            lineages = namesakes.distinct_lineages(lineages, names, grid.text(tax_ids[0]))
    else:
        features = row_ids.made_up_ids(grid, roles.lineages)
    _check_for_totals(grid, features, samples)
    _check_for_long_form(page, roles)
    # A lone column such as 'species' or 'class' may as well describe samples.
    of_hosts = len(roles.lineages) == 1 and rank_of(page.names[roles.lineages[0]]) is not None
    described = bool(roles.lineages) and roles.lineages[-1] != roles.ids and not of_hosts
    text = roles.text + [i for i in roles.lineages if i != roles.ids and not described]
    annotations = {page.names[i]: grid.text(i) for i in text}
    settled_by = "the columns have a #CLASS" if classes else None
    settled_by = settled_by if dialect.either_way else BY_FORMAT
    corner = None if roles.ids is None else page.names[roles.ids]
    return Abundance(
        sheet.name,
        _format_name(corner) if dialect is PLAIN else dialect.name,
        grid.matrix,
        features,
        samples,
        settled_by="the rows have a taxonomy" if described else settled_by,
        metadata=text_frame(classes, samples),
        corner=corner or "",
        lineages=lineages,
        annotations=text_frame(annotations, features),
        leftovers=tuple(filter(re.compile(dialect.leftovers).fullmatch, features)),
    )


def column_roles(page: Page, dialect: Dialect = PLAIN) -> Roles:
    """Sort the page's columns into ids, values, lineages, other text and those to ignore."""
    used = [i for i, name in enumerate(page.names) if name or any(page.columns[i])]
    ignored = [i for i in used[1:] if dialect.ignores(page.names[i])]
    used = [i for i in used if i not in ignored]
    logical = page.is_logical(used[1:])
    wordy = [i for i in used if only_words(page.columns[i], logical)]
    if dialect.id_columns > 1:
        naming = [i for i in used if i not in page.row_numbers][: dialect.id_columns]
    else:
        naming = row_ids.id_columns(page, used, wordy)

    # A blank column named for a rank is still taxonomy: its first names may come further down.
    by_name = [i for i in used if page.keys[i] in vocabulary.LINEAGES or rank_of(page.names[i])]
    lineages = lineage_columns(page.names, page.columns, among=sorted({*wordy, *by_name}))
    if lineages and lineages == naming and not rank_of(page.names[naming[0]]):
        lineages = []  # lineages that serve as ids are parsed once the orientation is known

    roles = Roles(naming, [], lineages, [], ignored)
    wordy_set, of_taxa = set(wordy), _rows_are_taxa(page, roles)
    for i in used:
        name, of_samples = page.names[i], page.keys[i] in _OF_SAMPLES
        if i in lineages or not name or (i in naming and not (of_samples and naming[1:])):
            continue
        if i in page.row_numbers or dialect.sample_of(name) is None:
            roles.ignored.append(i)
        elif i in wordy_set or (of_samples and not of_taxa):
            roles.text.append(i)
        elif page.keys[i] in _NO_VALUES or names_ids(name):
            roles.ignored.append(i)
        else:
            roles.values.append(i)
    return roles


def _rows_are_taxa(page: Page, roles: Roles) -> bool:
    """Say whether the rows are clearly taxa, so that numbers headed "Batch" are a sample's."""
    if roles.ids is None or page.keys[roles.ids] in _OF_SAMPLES | vocabulary.SAMPLE_IDS:
        return False
    is_declared = page.keys[roles.ids] in vocabulary.FEATURE_IDS | vocabulary.LINEAGES
    return is_declared or len(roles.lineages) > 1 or taxon_likeness(page.columns[roles.ids]) > 0


def _check_for_long_form(page: Page, roles: Roles) -> None:
    """Row numbers give ids even to a long table whose samples take two columns to name."""
    labels = [i for i in roles.text if len(set(page.columns[i])) < len(page.preview)]
    if roles.ids in page.row_numbers and len(roles.values) <= 2 <= len(labels):
        page.sheet.remarks.warnings.append(
            f"{page.sheet.name}: each numbered row was read as a feature. If this is a long table, "
            "name its --sample-column, --taxon-column and --value-column; if it takes two columns "
            "to name a sample, join them into one."
        )


def _with_header(page: Page) -> Page:
    """Number the columns of a bare matrix, and refuse a table that has lost its header."""
    names, place = page.names, page.sheet.place(page.header.number)
    if page.header.is_comment or page.corner_missing or page.groups:
        return page
    filled = [name for name in names if name]
    bare = bool(names[0]) and all(map(is_value, filled))
    if bare and (len(set(filled)) < len(filled) or {*filled} <= {*chain(*page.preview)} <= {*"01"}):
        page.sheet.remarks.warnings.append(f"{place}: no header, so the columns were numbered.")
        numbered = [f"column_{i + 1}" if name else "" for i, name in enumerate(names)]
        body = chain([page.header], page.body)
        return replace(page, names=numbered, preview=[names, *page.preview], body=body)
    if not bare and is_data_row(page):
        raise InputError(
            f"{place}: this looks like data, so the header is missing or has duplicate ids. Add "
            "a row of distinct names above it; if this is the header, start it with 'id'."
        )
    declared = names_ids(names[0]) or page.keys[0] in vocabulary.SITE_IDS
    if names[0] and not declared and all(map(looks_numeric, filled[1:])):
        page.sheet.remarks.warnings.append(
            f"{place} holds numbers and was taken for the header. If so, start it with 'id'; if "
            "it holds abundances, add a header above it."
        )
    return page


def _check_corner(page: Page, roles: Roles) -> None:
    """A header that starts with '#OTU ID' has not left out its first cell, but another."""
    if not (page.corner_missing and names_ids(page.names[1])) or 1 in (
        roles.ids,
        *page.row_numbers,
    ):
        return
    if holds_values(["", *page.columns[1]]):
        raise InputError(
            f"{page.sheet.place(page.header.number)}: the header has one cell fewer than the rows "
            "below it. Give every column a name."
        )


def _check_text_columns(grid: Grid, columns: list[int]) -> None:
    """A column that starts with words and goes on with numbers is a sample with faulty cells."""
    for column in columns:
        cells = grid.text(column)
        if 2 * sum(map(looks_numeric, cells)) > len(cells):
            row = next(i for i, cell in enumerate(cells) if not is_missing(cell))
            raise InputError(
                f"{grid.page.sheet.place(grid.numbers[row])}, column {column + 1}: "
                f"{quoted(cells[row])} is not a number. Correct it, or remove the column."
            )


def _check_for_totals(grid: Grid, rows: list[str], columns: list[str]) -> None:
    """Totals under a name that is not in the vocabulary give themselves away by adding up."""
    for axis, labels, matrix in (("row", rows, grid.matrix), ("column", columns, grid.matrix.T)):
        last = np.zeros(len(labels))
        last[-1] = 1
        edge, whole = last @ matrix, np.ones(len(labels)) @ matrix
        if len(labels) > 3 and np.count_nonzero(edge > 1) > 2 and np.allclose(2 * edge, whole):
            grid.page.sheet.remarks.warnings.append(
                f"The last {axis}, {quoted(labels[-1])}, is the sum of the others, but was read as "
                "data. Remove it, or name it Total."
            )


def _format_name(corner: str | None) -> str:
    if corner and corner.lower().replace(" ", "") == "#otuid":
        return "classic QIIME table"
    return "table with row names, as from R" if corner == "" else "table"
