"""One row for each sample and feature, as psmelt, sylph, kaiju2table and taxpasta write them."""

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import Grid, read_grid, with_zeros
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.cells.numerals import is_missing
from esabo.runner.tables.cells.sheet import Row, fold
from esabo.runner.tables.formats import namesakes, profilers
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout, text_frame
from esabo.runner.tables.formats.layouts import long_or_wide, long_roles
from esabo.runner.tables.formats.layouts.long_shape import codes_of, is_constant_within, ranks_above
from esabo.runner.tables.formats.profilers import RANK_CODE, Profiler, column_of, rank_of_code
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.lineage import mostly_lineages
from esabo.runner.tables.vocabulary import FEATURE_IDS, TOTALS, key, rank_of
from esabo.runner.wording import count, quoted

_ANY = Profiler(
    "", "", "", long_name="long table, as from psmelt", twin="|".join(namesakes.TAX_IDS)
)
_RANK_HEADING = re.compile(r"(tax(on|onomy|onomic)?)?(rank|level|lvl)(code)?")


def recognises(page: Page) -> bool:
    """Say whether the page is a long table, by its headings or by its shape."""
    profilers.refuse_marker_table(page.keys, page.sheet.name)
    return long_or_wide.is_long(page)


def read(page: Page, asked: long_roles.Asked = (None, None, None)) -> Abundance:
    """Read a long table. `asked` names the columns of features, samples and values, if given."""
    sheet, known = page.sheet, long_roles.profiler_of(page)
    profiler = known or _ANY
    feature, sample, value = long_roles.choose_columns(page, asked, known)
    if "genome" in page.keys:  # CoverM has no value for the reads that were not mapped
        page = with_zeros(page, [value], lambda cells: cells[feature] == "unmapped")
    others = [i for i in range(len(page.names)) if i not in (feature, sample, value)]
    grid = read_grid(page, [value], [feature, sample, *others], partial(_is_no_total, page, sample))
    if (uniform := column_of(profiler.uniform, page.keys)) in others:
        heading = quoted(page.names[uniform])
        profilers.check_uniform(profiler, heading, grid.text(uniform), sheet.name)

    columns, samples = _coded(grid, sample)
    rows, names, twins = _features(grid, feature, others, columns, profiler)
    matrix = _matrix(grid, rows, columns, names, samples)
    if not known and (unlisted := len(names) * len(samples) - len(rows)):
        sheet.remarks.warnings.append(
            f"{sheet.name} has no row for {count(unlisted, 'pair')} of sample and feature. They "
            "count as absent, which is right only if the zeros were left out on purpose."
        )
    about_features = _constant_within(grid, [feature, *others], rows)
    about_samples = {} if known else _constant_within(grid, others, columns)
    for name in filter(rank_of, page.names):
        if name not in about_features and name not in about_samples and name != page.names[sample]:
            raise InputError(
                f"{sheet.name}, column {quoted(name)}: a feature has different names in its rows. "
                "Give each feature one lineage."
            )
    table = fixed_layout(sheet.name, profiler.long_name, matrix, names, samples, samples_in="rows")
    table.metadata = text_frame(about_samples, samples)
    table = _with_lineages(table, page, feature, about_features)
    if rank_of(page.names[feature]):  # their lineages tell the namesakes apart
        labels = namesakes.distinct_labels(
            names, twins, namesakes.WITH_ID, table.name, sheet.remarks
        )
        return replace(table, features=labels)
    return profilers.finished(table, profiler, page.keys[value], twins, sheet.remarks)


def _is_no_total(page: Page, sample: int, row: Row) -> bool:
    """Say whether a row is of a sample, and not a total of all samples, which is noted."""
    label = b"".join(row.line.split(b"\t", sample + 1)[sample : sample + 1]).decode()
    if key(label) not in TOTALS:
        return True
    page.sheet.remarks.note_once(f"Left out the rows of {quoted(label)}, as totals and no sample.")
    return False


def _coded(grid: Grid, column: int) -> tuple[np.ndarray, list[str]]:
    """Return each row's index among the column's distinct ids, and those ids."""
    cells = grid.text(column)
    if "" in cells:
        place = grid.page.sheet.place(grid.numbers[cells.index("")])
        raise InputError(f"{place}, column {column + 1}: the id is blank. Fill it in.")
    codes, ids = pd.factorize(np.array(cells, dtype=object))
    return codes, list(ids)


def _features(
    grid: Grid, feature: int, others: list[int], samples: np.ndarray, profiler: Profiler
) -> tuple[np.ndarray, list[str], list[str]]:
    """Return each row's feature, the features' names, and what tells namesakes apart."""
    page = grid.page
    if above := [i for i in ranks_above(page.names, feature) if i in others]:
        return _features_of_ranks(grid, above, feature, samples)
    rows, names = _coded(grid, feature)
    twin = column_of(profiler.twin, page.keys)
    if twin not in others or page.keys[feature] in FEATURE_IDS:
        return rows, names, [""] * len(names)
    twins = grid.text(twin)
    features = codes_of(rows, twins)
    _, first = np.unique(features, return_index=True)
    return features, [names[rows[row]] for row in first], [twins[row] for row in first]


def _features_of_ranks(
    grid: Grid, above: list[int], finest: int, samples: np.ndarray
) -> tuple[np.ndarray, list[str], list[str]]:
    """Do as `_features` does where only rank columns name the taxon, the finest not always."""
    codes = {i: _folded_codes(grid, i) for i in above}
    # A column such as "class" may describe the samples instead.
    above = [i for i in above if not (codes[i].any() and is_constant_within(codes[i], samples))]
    rows = codes_of(grid.text(finest), *(codes[i] for i in above))
    _, first = np.unique(rows, return_index=True)
    ranks = [grid.text(i) for i in (*above, finest)]
    paths = [[cells[row] for cells in ranks] for row in first]
    names = [next((n for n in reversed(path) if not is_missing(n)), "unknown") for path in paths]
    # The nearest parent tells most namesakes apart, and the whole lineage the rest.
    parents = [
        next((n for n in reversed(path) if not is_missing(n) and n != name), "")
        for name, path in zip(names, paths, strict=True)
    ]
    uses = Counter(zip(names, parents, strict=True))
    each = zip(names, parents, paths, strict=True)
    return rows, names, [p if uses[n, p] == 1 else "; ".join(path) for n, p, path in each]


def _matrix(
    grid: Grid, rows: np.ndarray, columns: np.ndarray, features: list[str], samples: list[str]
) -> sparse.csr_array:
    if (repeated := np.flatnonzero(pd.Index(rows * len(samples) + columns).duplicated())).size:
        at = repeated[0]
        raise InputError(
            f"{grid.page.sheet.place(grid.numbers[at])}: a duplicate row for "
            f"{quoted(features[rows[at]])} in {quoted(samples[columns[at]])}. Give each feature "
            "one row in a sample. If other columns name the features or the samples, give "
            "--taxon-column or --sample-column; if it takes two, join them into one."
        )
    entries = grid.matrix.toarray().ravel(), (rows, columns)
    matrix = sparse.csr_array(entries, shape=(len(features), len(samples)))
    matrix.eliminate_zeros()
    return matrix


def _with_lineages(
    table: Abundance, page: Page, feature: int, about: dict[str, list[str]]
) -> Abundance:
    """Return the table with the lineages that these columns about its features give."""
    heading, remarks = page.names[feature], page.sheet.remarks
    are_bare = not (rank_of(heading) or key(heading) == "name" or mostly_lineages(table.features))
    given = [(name, cells) for name, cells in about.items() if name != heading or not are_bare]
    lineages = lineages_among(given, table.name, remarks)
    if key(heading) in namesakes.TAX_IDS:
        names = next((cells for name, cells in given if key(name) == "name"), table.features)
        lineages = namesakes.distinct_lineages(lineages, names, table.features)
    table = replace(table, lineages=lineages)
    codes = next((c for name, c in about.items() if _RANK_HEADING.fullmatch(key(name))), [])
    if not all(RANK_CODE.fullmatch(code) or len(code) > 2 for code in filter(None, codes)):
        return table
    ranks = set(map(rank_of_code, codes)) - {""}
    if ranks and not lineages:
        table = replace(table, lineages=list(map(profilers.lone_lineage, codes, table.features)))
    if len(ranks) > 1 and max(map(len, table.lineages)) == 1:
        remarks.warnings.append(
            f"{table.name} has rows of several ranks without their lineages. One rank is read, but "
            "a sample's total counts all rows. If they overlap, keep the rows of one rank."
        )
        return replace(table, several_ranks=True)
    return table


def _folded_codes(grid: Grid, column: int) -> np.ndarray:
    codes, spellings = pd.factorize(np.array(grid.text(column), dtype=object))
    return codes_of(list(map(fold, spellings)))[codes]


def _constant_within(grid: Grid, columns: list[int], groups: np.ndarray) -> dict[str, list[str]]:
    """Return the named columns that have one value for each group of rows."""
    _, first = np.unique(groups, return_index=True)
    found = {}
    for column in columns:
        if grid.page.names[column] and is_constant_within(_folded_codes(grid, column), groups):
            cells = grid.text(column)
            found[grid.page.names[column]] = [cells[row] for row in first]
    return found
