"""A matrix with ids on its edges: classic QIIME text, R exports, merged profiles, 0/1 tables."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from esabo.core.errors import InputError
from esabo.runner.tables import vocabulary
from esabo.runner.tables.cells.grid import Grid, column_ids, read_grid
from esabo.runner.tables.cells.header import Page, alike, holds_values, is_data_row, only_words
from esabo.runner.tables.cells.numerals import is_missing, is_value, looks_numeric
from esabo.runner.tables.cells.sheet import Row
from esabo.runner.tables.formats.abundance import Abundance, text_frame
from esabo.runner.tables.formats.taxonomy import lineage_columns, lineages_from
from esabo.runner.tables.lineage import mostly_lineages
from esabo.runner.tables.vocabulary import DESCRIPTIONS, names_ids, rank_of
from esabo.runner.wording import listing, quoted

_NO_VALUES = DESCRIPTIONS | vocabulary.TOTALS


@dataclass
class Roles:
    """The roles say what each column is for, as judged by its name and its first cells."""

    ids: int | None
    values: list[int]
    lineages: list[int]
    text: list[int]
    ignored: list[int]  # known to be neither abundances nor lineages


def read(page: Page) -> Abundance:
    """Read the matrix with its rows as features, which the orientation may yet turn."""
    page = _with_header(page)
    sheet, roles = page.sheet, column_roles(page)
    _check_corner(page, roles)
    samples = column_ids(page, roles.values)
    id_columns = [] if roles.ids is None else [roles.ids]
    kept = [*id_columns, *roles.lineages, *roles.text, *roles.ignored]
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
    _check_text_columns(grid, roles.text)
    if ignored := [page.names[i] for i in roles.ignored if page.names[i]]:
        sheet.remarks.notes.append(f"Left out columns that are not abundances: {listing(ignored)}.")

    texts = [(page.names[i], grid.text(i)) for i in roles.lineages]
    lineages = lineages_from(texts, sheet.name, sheet.remarks)
    features = _row_ids(grid, roles)
    _check_for_totals(grid, features, samples)
    # A lone column such as 'species' or 'class' may as well describe samples.
    of_hosts = len(roles.lineages) == 1 and rank_of(page.names[roles.lineages[0]]) is not None
    described = bool(roles.lineages) and roles.lineages[-1] != roles.ids and not of_hosts
    text = roles.text + [i for i in roles.lineages if i != roles.ids and not described]
    annotations = {page.names[i]: grid.text(i) for i in text}
    settled_by = "the columns have a #CLASS" if classes else None
    corner = None if roles.ids is None else page.names[roles.ids]
    return Abundance(
        sheet.name,
        _format_name(corner),
        grid.matrix,
        features,
        samples,
        settled_by="the rows have a taxonomy" if described else settled_by,
        metadata=text_frame(classes, samples),
        corner=corner or "",
        lineages=lineages,
        annotations=text_frame(annotations, features),
    )


def column_roles(page: Page) -> Roles:
    """Sort the page's columns into ids, values, lineages, other text and those to ignore."""
    used = [i for i, name in enumerate(page.names) if name or any(page.columns[i])]
    logical = page.is_logical(used[1:])
    wordy = [i for i in used if only_words(page.columns[i], logical)]
    ids = _id_column(page, used, wordy)

    # A blank column named for a rank is still taxonomy: its first names may come further down.
    by_name = [i for i in used if page.keys[i] in vocabulary.LINEAGES or rank_of(page.names[i])]
    lineages = lineage_columns(page.names, page.columns, among=sorted({*wordy, *by_name}))
    if ids is not None and lineages == [ids] and not rank_of(page.names[ids]):
        lineages = []  # lineages that serve as ids are parsed once the orientation is known

    roles = Roles(ids, [], lineages, [], [])
    wordy_set = set(wordy)
    for i in used:
        if i == ids or i in lineages:
            continue
        known = page.keys[i] in _NO_VALUES or names_ids(page.names[i])
        if not page.names[i]:
            if i == used[0] and ids is not None and _counts_up(page, i):
                roles.ignored.append(i)
        elif i in wordy_set:
            roles.text.append(i)
        elif known:
            roles.ignored.append(i)
        else:
            roles.values.append(i)
    return roles


def _counts_up(page: Page, column: int) -> bool:
    """Say whether a column holds the row numbers that R and pandas add."""
    return not page.names[column] and all(cell.isdecimal() for cell in page.columns[column])


def _id_column(page: Page, used: list[int], wordy: list[int]) -> int | None:
    first, name = used[0], page.names[used[0]]
    declared = [i for i in used if page.keys[i] in vocabulary.IDS]
    unique = [i for i in wordy if len(set(page.columns[i])) == len(page.preview) and page.names[i]]
    if not name:
        second = used[1] if len(used) > 1 else first
        renumbered = _counts_up(page, first) and page.columns[first][0] in ("0", "1")
        cells = page.columns[second]
        is_declared = second in declared and len(set(cells)) == len(cells)
        named_next = is_declared or (second in unique and not mostly_lineages(cells))
        return second if renumbered and named_next else first
    if declared and (declared[0] == first or page.keys[first] not in DESCRIPTIONS):
        return declared[0]
    if rank_of(name) and sum(rank_of(page.names[i]) is not None for i in used) > 1:
        return None
    if first in wordy or names_ids(name) or page.keys[first] in DESCRIPTIONS:
        return first

    # Numbers under an unknown name: numeric ids, or a table that starts with its values.
    cells = page.columns[first]
    if not all(map(is_value, cells)):
        return first
    repeats = 3 * len(set(cells)) <= 2 * len(cells) or cells.count("0") > 1
    repeats = repeats or not all(map(looks_numeric, cells))  # truth values are never ids
    in_series = len(used) > 1 and not looks_numeric(name) and alike(name, page.names[used[1]])
    if repeats or in_series or looks_numeric(name):
        return next(iter(unique), None)
    page.sheet.remarks.warnings.append(
        f"{page.sheet.name}: the first column, {quoted(name)}, holds numbers and was taken for the "
        "ids. If so, name it 'id'; if it holds abundances, add a column of ids before it."
    )
    return first


def _with_header(page: Page) -> Page:
    """Number the columns of a bare matrix, and refuse a table that has lost its header."""
    names, place = page.names, page.sheet.place(page.header.number)
    if page.header.is_comment or page.corner_missing:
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
    if names[0] and not names_ids(names[0]) and all(map(looks_numeric, filled[1:])):
        page.sheet.remarks.warnings.append(
            f"{place} holds numbers and was taken for the header. If so, start it with 'id'; if "
            "it holds abundances, add a header above it."
        )
    return page


def _check_corner(page: Page, roles: Roles) -> None:
    """A header that starts with '#OTU ID' has not left out its first cell, but another."""
    if not (page.corner_missing and names_ids(page.names[1])) or roles.ids == 1:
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


def _row_ids(grid: Grid, roles: Roles) -> list[str]:
    if roles.ids is not None:
        try:
            return grid.ids(roles.ids)
        except InputError as error:
            if len(roles.values) > 3 or "duplicate" not in str(error) or len(grid.page.names) < 3:
                raise
            raise InputError(
                f"{error} If this is a long table, with a row for each sample and taxon, name its "
                "--sample-column, --taxon-column and --value-column."
            ) from None
    if not roles.lineages:
        grid.page.sheet.remarks.warnings.append(
            f"{grid.page.sheet.name}: no column of ids, so the rows were numbered. If the first "
            "column holds the ids, name it 'id'."
        )
        return [f"row_{i + 1}" for i in range(len(grid.numbers))]
    uses: Counter[str] = Counter()
    labels = []
    ranks = {i: rank_of(grid.page.names[i]) or "domain" for i in roles.lineages}
    downward = sorted(ranks, key=lambda i: vocabulary.RANKS.index(ranks[i]))
    for names in zip(*map(grid.text, downward), strict=True):
        label = next((name for name in reversed(names) if not is_missing(name)), "unnamed")
        uses[label] += 1
        labels.append(label if uses[label] == 1 else f"{label} #{uses[label]}")
    return labels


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
