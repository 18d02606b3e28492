"""Find a long table's columns by its shape.

Two columns of labels each repeat their values, but never a pair of them. A column of numbers
depends on both, whereas one that describes the samples or the taxa depends on only one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, permutations

import numpy as np
import pandas as pd

from esabo.runner.tables.cells.header import Page, only_words
from esabo.runner.tables.cells.numerals import is_value, looks_numeric
from esabo.runner.tables.cells.sheet import fold
from esabo.runner.tables.formats.layouts.long_headings import (
    SAMPLE,
    TAXON,
    UNKNOWN,
    VALUE,
    taxon_likeness,
)
from esabo.runner.tables.formats.namesakes import TAX_IDS
from esabo.runner.tables.vocabulary import (
    DESCRIPTIONS,
    DESIGN,
    IDS,
    LINEAGES,
    RANKS,
    SITE_IDS,
    rank_of,
)

# In a sorted table the preview may show one sample alone, so the shape is judged on more rows.
AHEAD_ROWS, AHEAD_CELLS = 100_000, 1_000_000
MOST_LABELS = 12  # columns that are tried as the samples' or the taxa's
_NO_VALUES = DESCRIPTIONS | DESIGN | IDS | LINEAGES | SITE_IDS


def codes_of(*columns: Sequence[str] | np.ndarray) -> np.ndarray:
    """Number the rows by what these columns say in them, in order of appearance."""
    codes = np.zeros(len(columns[0]), np.int64)
    for cells in columns:
        own, distinct = pd.factorize(np.array(cells, dtype=object))
        codes, _ = pd.factorize(codes * len(distinct) + own)
    return codes


def is_constant_within(codes: np.ndarray, groups: np.ndarray) -> bool:
    """Say whether all rows of a group have the same code."""
    one_of_each = np.zeros(groups.max() + 1, np.int64)
    one_of_each[groups] = codes
    return bool((one_of_each[groups] == codes).all())


def ranks_above(names: Sequence[str], column: int) -> list[int]:
    """Return the columns of the ranks above this column's rank, from the top down."""
    depths = {i: RANKS.index(rank) for i, name in enumerate(names) if (rank := rank_of(name))}
    return sorted((i for i in depths if depths[i] < depths.get(column, -1)), key=depths.__getitem__)


@dataclass
class Shape:
    """A shape has the columns of a long table, and says how sure they are."""

    taxon: int
    sample: int
    values: list[int]  # those that could hold the abundances, the likeliest first
    sides: str = "known"  # which column has the taxa: "known", "guessed" or "open"
    rivals: list[int] = field(default_factory=list)  # of `values`, those as likely as the first


class Columns:
    """These are a page's columns, as far down as it takes to see their shape."""

    def __init__(self, page: Page, value: int | None = None):
        self.page = page
        self.value = value  # the column of abundances, if the user has named it
        spare = {*page.row_numbers, value}
        self.named = [i for i, name in enumerate(page.names) if name and i not in spare]
        self.words = [i for i in self.named if only_words(page.columns[i], logical=True)]
        self.numeric = [i for i in self.named if any(map(is_value, page.columns[i]))]
        self._codes: dict[int, np.ndarray] = {}

    @cached_property
    def cells(self) -> list[tuple[str, ...]]:
        """Return the columns' cells. The rows that this reads are put back into the page."""
        page, width = self.page, len(self.page.names)
        ahead = list(islice(page.body, min(AHEAD_ROWS, AHEAD_CELLS // width + 1)))
        page.body = chain(ahead, page.body)
        rows = [(row.cells() + [""] * width)[:width] for row in ahead if not row.is_comment]
        return list(zip(*filter(any, rows), strict=True)) or page.columns

    def codes(self, column: int) -> np.ndarray:
        """Number a column's labels. Names are equal only with the same parents, or tax id."""
        if column not in self._codes:
            path = [*ranks_above(self.page.names, column), column]
            is_name = self.page.keys[column] in (*LINEAGES, "name")
            if is_name and (tax_id := self.page.find(*TAX_IDS)) is not None:
                path.append(tax_id)
            cells = [self.cells[i] for i in path]
            folded = [list(map(fold, names)) for names in cells] if path[1:] else cells
            self._codes[column] = codes_of(*folded)
        return self._codes[column]

    def distinct(self, column: int) -> int:
        """Count a column's different labels."""
        return int(self.codes(column).max()) + 1

    def repeats(self, column: int) -> bool:
        """Say whether a column has some label twice."""
        return self.distinct(column) < len(self.codes(column))

    def pairs_differ(self, one: int, other: int) -> bool:
        """Say whether no two rows have the same labels in both columns."""
        return pd.Index(self.codes(one) * self.distinct(other) + self.codes(other)).is_unique

    def is_free(self, column: int, *labels: int) -> bool:
        """Say whether a column varies among the rows of a label, in each of these columns."""
        return not any(is_constant_within(self.codes(column), self.codes(i)) for i in labels)


def could_label(columns: Columns, column: int) -> bool:
    """Say whether a column may name samples or taxa. "Site A" may as well head a site's counts."""
    name, cells = columns.page.names[column], columns.page.columns[column]
    if column in columns.words or TAXON.doubt(name) < UNKNOWN or SAMPLE.doubt(name) < UNKNOWN - 1:
        return True
    # Under any other heading, numbers are ids only if used again and again. Zeros always are.
    is_whole = all(cell.isdecimal() or not looks_numeric(cell) for cell in cells)
    labels = [cell for cell in columns.cells[column] if cell != "0"] if is_whole else []
    return 0 < 2 * len(set(labels)) <= len(labels)


def _pairs(columns: Columns, taxon: int | None, sample: int | None) -> Iterator[tuple[int, int]]:
    """Yield the columns that could hold the taxa and the samples, the likeliest first."""
    names = columns.page.names
    of_taxon = {i: TAXON.doubt(names[i]) for i in columns.named}
    of_sample = {i: SAMPLE.doubt(names[i]) for i in columns.named}
    doubts = {i: min(of_taxon[i], of_sample[i]) for i in columns.named}
    likely = sorted(columns.named, key=lambda i: (doubts[i], i not in columns.words))
    likely = [i for i in likely if doubts[i] < UNKNOWN or VALUE.doubt(names[i]) == UNKNOWN]
    labels = [i for i in likely if could_label(columns, i)]
    ranks = [i for i in labels if rank_of(names[i])]
    labels = [i for i in labels if i not in ranks[2:]][:MOST_LABELS]
    labels += [i for i in (taxon, sample) if i is not None and i not in labels]

    def doubt(pair: tuple[int, int]) -> tuple[int, ...]:
        hints = (of_taxon[pair[0]], of_sample[pair[1]])
        return (
            hints.count(UNKNOWN),
            len(set(pair) - set(columns.words)) * (UNKNOWN in hints),
            *hints,
        )

    for one, other in sorted(permutations(labels, 2), key=doubt):
        is_asked = taxon in (None, one) and sample in (None, other)
        if is_asked and (other == sample or other not in ranks):
            yield one, other


def _sided(columns: Columns, one: int, other: int) -> tuple[int, int, str]:
    """Return the column of the taxa, that of the samples, and how sure that order is."""
    names = columns.page.names

    def by_heading(column: int) -> int:
        return (TAXON.doubt(names[column]) < UNKNOWN) - (SAMPLE.doubt(names[column]) < UNKNOWN)

    def by_ranks(column: int) -> int:
        ranks = [i for i in columns.named if rank_of(names[i]) and columns.distinct(i) > 1]
        return len(ranks) > 1 and not any(columns.is_free(i, column) for i in ranks)

    def by_labels(column: int) -> int:
        return taxon_likeness(list(dict.fromkeys(columns.cells[column])))

    # "name" is what tidyr calls either column, so the labels outweigh it.
    vague = "name" in (columns.page.keys[one], columns.page.keys[other])
    signs = [by_ranks, by_labels, by_heading] if vague else [by_heading, by_ranks, by_labels]
    for sign in (*signs, columns.distinct):
        if lead := sign(one) - sign(other):
            sides = "known" if sign in signs else "guessed"
            return (one, other, sides) if lead > 0 else (other, one, sides)
    return one, other, "open"


def with_values(columns: Columns, taxon: int, sample: int, sides: str = "known") -> Shape:
    """Return the shape of a table with these labels, with the columns that may hold its values."""
    page = columns.page
    if columns.value is not None:
        return Shape(taxon, sample, [columns.value], sides)
    doubts = {i: VALUE.doubt(page.names[i]) for i in columns.named if i not in (taxon, sample)}
    known = [i for i in doubts if doubts[i] < UNKNOWN and i not in columns.words]
    numeric = [i for i in columns.numeric if i in doubts and page.keys[i] not in _NO_VALUES]
    free = [i for i in dict.fromkeys(known + numeric) if columns.is_free(i, taxon, sample)]
    if any(i in known for i in free):
        values = sorted(free, key=doubts.__getitem__)
        return Shape(taxon, sample, values, sides, [i for i in values[1:] if i in known])
    values = sorted(known, key=doubts.__getitem__)[:1] + free or numeric
    return Shape(taxon, sample, values, sides, values[1:])


def find_shape(columns: Columns, taxon: int | None, sample: int | None) -> Shape | None:
    """Return the likeliest shape that the rows bear out. Given columns keep their roles."""
    for one, other in _pairs(columns, taxon, sample):
        if columns.repeats(one) and columns.repeats(other) and columns.pairs_differ(one, other):
            is_open = taxon is None and sample is None
            shape = with_values(
                columns, *(_sided(columns, one, other) if is_open else (one, other))
            )
            if shape.values:
                return shape
    return None
