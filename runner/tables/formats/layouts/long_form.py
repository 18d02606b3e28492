"""One row for each sample and feature, as psmelt, sylph, kaiju2table and taxpasta write them."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import Grid, read_grid, with_zeros
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.cells.sheet import fold
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout, text_frame
from esabo.runner.tables.formats.layouts.shotgun import NO_TAXA
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.lineage import mostly_lineages
from esabo.runner.tables.vocabulary import FEATURE_IDS, LINEAGES, RANKS, SAMPLE_IDS, key, rank_of
from esabo.runner.wording import count, listing, quoted

VALUES = ("abundance", "count", "counts", "reads", "value", "relativeabundance")
# These also head other tables' columns, so they need the rows to look long too.
_MORE_FEATURES = ("taxonomyid", "genomefile", "genome", "contig", "name", "taxid", "taxonid", "bin")
_MORE_SAMPLES = ("samplefile", "file", "filename", "run", "library", "barcode", "site", "plot")
_MORE_VALUES = (
    *("taxonomicabundance", "newestreads", "readcount", "relabundance", "relabund", "n"),
    *("percent", "percentage", "proportion", "frequency", "presence", "present", "mean"),
)
FLAGS = ("--taxon-column", "--sample-column", "--value-column")
Asked = Sequence[str | None]  # the columns that those flags name
_TOOLS = {
    "sylph profile": {"samplefile", "genomefile", "taxonomicabundance"},
    "kaiju2table": {"file", "percent", "reads", "taxonid", "taxonname"},
    "taxpasta, long": {"taxonomyid", "count", "sample"},
}
_LEFTOVERS = {"kaiju2table": ("Viruses", "Viruses;"), "taxpasta, long": NO_TAXA}


def _tool(page: Page) -> str | None:
    return next((tool for tool, keys in _TOOLS.items() if keys <= set(page.keys)), None)


def _own_columns(page: Page, widely: bool) -> list[int | None]:
    """Return the columns of features, samples and values; `widely` admits the less usual names."""

    def first(usual: Sequence[Collection[str]], more: Sequence[str]) -> int | None:
        choices = [*usual, *([name] for name in more)] if widely else usual
        return next((i for keys in choices if (i := page.find(*keys)) is not None), None)

    features: list[Collection[str]] = [FEATURE_IDS, LINEAGES, *([rank] for rank in reversed(RANKS))]
    if "taxonomyid" in page.keys and _tool(page):
        features = []
    feature = first(features, _MORE_FEATURES)
    return [feature, first([SAMPLE_IDS], _MORE_SAMPLES), first([VALUES], _MORE_VALUES)]


def recognises(page: Page) -> bool:
    """Say whether the page has a column each of features, of samples and of values."""
    if _tool(page) or None not in _own_columns(page, False):
        return True
    feature, sample, value = _own_columns(page, True)
    if feature is None or sample is None or value is None:
        return False
    pairs = set(zip(page.columns[feature], page.columns[sample], strict=True))
    repeats = min(len(set(page.columns[i])) for i in (feature, sample)) < len(page.preview)
    return repeats and len(pairs) == len(page.preview) and len(page.numeric_columns(())) < 8


def _chosen_columns(page: Page, asked: Asked) -> list[int]:
    usual = _own_columns(page, widely=None in _own_columns(page, False) or bool(_tool(page)))
    chosen = []
    for flag, name, column in zip(FLAGS, asked, usual, strict=True):
        if name is not None:
            column = page.names.index(name) if name in page.names else page.find(key(name))
        if column is None or column in chosen:
            fault = f"has no other column {quoted(name)}" if name else "needs one more column named"
            columns = listing(filter(None, page.names), 30)
            raise InputError(f"{page.sheet.name} {fault}. Give {flag} one of {columns}.")
        chosen.append(column)
    return chosen


def read(page: Page, asked: Asked = (None, None, None)) -> Abundance:
    """Read a long table. `asked` names the columns of features, samples and values, if given."""
    sheet, tool = page.sheet, _tool(page)
    feature, sample, value = _chosen_columns(page, asked)
    if tool is None and None in _own_columns(page, False) and not all(asked):
        chosen = zip(FLAGS, (feature, sample, value), strict=True)
        roles = ", ".join(f"{flag} {quoted(page.names[i])}" for flag, i in chosen)
        sheet.remarks.notes.append(f"Read it as a long table, with {roles}.")
    if "genome" in page.keys:  # CoverM has no value for the reads that were not mapped
        page = with_zeros(page, [value], lambda cells: cells[feature] == "unmapped")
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
    if tool is None and (unlisted := len(features) * len(samples) - len(rows)):
        sheet.remarks.warnings.append(
            f"{sheet.name} has no row for {count(unlisted, 'pair')} of sample and feature. They "
            "count as absent, which is right only if the zeros were left out on purpose."
        )
    entries = grid.matrix.toarray().ravel(), (rows, columns)
    matrix = sparse.csr_array(entries, shape=(len(features), len(samples)))
    matrix.eliminate_zeros()

    about_features = _constant_within(grid, [feature, *others], rows)
    about_samples = {} if tool else _constant_within(grid, others, columns)
    for name in filter(rank_of, page.names):
        if name not in about_features and name not in about_samples:
            raise InputError(
                f"{sheet.name}, column {quoted(name)}: a feature has different names in its rows. "
                "Give each feature one lineage."
            )
    if tool == "kaiju2table" and not mostly_lineages(features):
        about_features = {}  # bare names, of a rank that the file does not state
    lineages = lineages_among(about_features.items(), sheet.name, sheet.remarks)
    return fixed_layout(
        sheet.name,
        tool or "long table, as from psmelt",
        matrix,
        features,
        samples,
        samples_in="rows",
        lineages=lineages,
        several_ranks=tool == "taxpasta, long" and bool(lineages),
        leftovers=_LEFTOVERS.get(tool or "", ()),
        metadata=text_frame(about_samples, samples),
    )


def _coded(grid: Grid, column: int) -> tuple[np.ndarray, list[str]]:
    """Return each row's index among the column's distinct ids, and those ids."""
    cells = grid.text(column)
    if "" in cells:
        place = grid.page.sheet.place(grid.numbers[cells.index("")])
        raise InputError(f"{place}, column {column + 1}: the id is blank. Fill it in.")
    codes, ids = pd.factorize(np.array(cells, dtype=object))
    return codes, list(ids)


def _constant_within(grid: Grid, columns: list[int], codes: np.ndarray) -> dict[str, list[str]]:
    """Return the named columns that have one value for each code."""
    _, first = np.unique(codes, return_index=True)
    found = {}
    for column in columns:
        cells = grid.text(column)
        values, _ = pd.factorize(np.array([fold(cell) for cell in cells], dtype=object))
        if grid.page.names[column] and (values == values[first][codes]).all():
            found[grid.page.names[column]] = [cells[row] for row in first]
    return found
