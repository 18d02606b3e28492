"""One row for each sample and feature, as phyloseq's psmelt writes them."""

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import Grid, read_grid
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.cells.sheet import fold
from esabo.runner.tables.formats.abundance import BY_FORMAT, Abundance, text_frame
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.vocabulary import FEATURE_IDS, LINEAGES, RANKS, SAMPLE_IDS, rank_of
from esabo.runner.wording import count, quoted

VALUES = ("abundance", "count", "counts", "reads", "value", "relativeabundance")


def _own_columns(page: Page) -> list[int]:
    """Those of the features, the samples and the values, as far as they are there."""
    names = (page.find(*FEATURE_IDS), page.find(*LINEAGES), *map(page.find, reversed(RANKS)))
    feature = next((column for column in names if column is not None), None)
    return [i for i in (feature, page.find(*SAMPLE_IDS), page.find(*VALUES)) if i is not None]


def recognises(page: Page) -> bool:
    return page.find(*VALUES) is not None and len(_own_columns(page)) == 3


def read(page: Page) -> Abundance:
    sheet = page.sheet
    feature, sample, value = _own_columns(page)
    others = [i for i in range(len(page.names)) if i not in (feature, sample, value)]
    grid = read_grid(page, [value], [feature, sample, *others])
    rows, features = _coded(grid, feature)
    columns, samples = _coded(grid, sample)
    if (repeated := np.flatnonzero(pd.Index(rows * len(samples) + columns).duplicated())).size:
        at = repeated[0]
        raise InputError(
            f"{sheet.place(grid.numbers[at])}: a duplicate row for {quoted(features[rows[at]])} in "
            f"{quoted(samples[columns[at]])}. Give each feature one row in a sample."
        )
    if unlisted := len(features) * len(samples) - len(rows):
        sheet.remarks.warnings.append(
            f"{sheet.name} has no row for {count(unlisted, 'pair')} of sample and feature. They "
            "count as absent, which is right only if the zeros were left out on purpose."
        )
    entries = grid.matrix.toarray().ravel(), (rows, columns)
    matrix = sparse.csr_array(entries, shape=(len(features), len(samples)))
    matrix.eliminate_zeros()

    about_features = _constant_within(grid, [feature, *others], rows)
    about_samples = _constant_within(grid, others, columns)
    for name in filter(rank_of, page.names):
        if name not in about_features and name not in about_samples:
            raise InputError(
                f"{sheet.name}, column {quoted(name)}: a feature has different names in its rows. "
                "Give each feature one lineage."
            )
    return Abundance(
        sheet.name,
        "long table, as from psmelt",
        matrix,
        features,
        samples,
        samples_in="rows",
        settled_by=BY_FORMAT,
        rigid=True,
        lineages=lineages_among(about_features, sheet.name, sheet.remarks),
        metadata=text_frame(about_samples, samples),
    )


def _coded(grid: Grid, column: int) -> tuple[np.ndarray, list[str]]:
    """Each row's index among the column's distinct ids, and those ids."""
    cells = grid.text(column)
    if "" in cells:
        place = grid.page.sheet.place(grid.numbers[cells.index("")])
        raise InputError(f"{place}, column {column + 1}: the id is blank. Fill it in.")
    codes, ids = pd.factorize(np.array(cells, dtype=object))
    return codes, list(ids)


def _constant_within(grid: Grid, columns: list[int], codes: np.ndarray) -> dict[str, list[str]]:
    """The named columns that have one value for each code."""
    _, first = np.unique(codes, return_index=True)
    found = {}
    for column in columns:
        cells = grid.text(column)
        values, _ = pd.factorize(np.array([fold(cell) for cell in cells], dtype=object))
        if grid.page.names[column] and (values == values[first][codes]).all():
            found[grid.page.names[column]] = [cells[row] for row in first]
    return found
