"""Tell a long table from a matrix that has columns of text beside a few columns of numbers."""

from itertools import permutations

from esabo.runner.tables.cells.header import Page, alike
from esabo.runner.tables.formats.layouts.long_headings import (
    ROLES,
    SAMPLE,
    TAXON,
    UNKNOWN,
    VALUE,
    taxon_likeness,
)
from esabo.runner.tables.formats.layouts.long_roles import headed, likeliest_shape, profiler_of
from esabo.runner.tables.formats.layouts.long_shape import Columns, Shape, could_label
from esabo.runner.tables.vocabulary import DESCRIPTIONS, IDS, rank_of

MOST_COLUMNS = 500
MOST_NUMERIC = 30  # columns that vary, in a table with no telling heading
FEW_ROWS = 20  # among fewer, two columns may well have distinct pairs by chance


def is_long(page: Page) -> bool:
    """Say whether the page has a column each of taxa, of samples and of values."""
    if profiler_of(page):
        return True
    if all(any(page.find(*keys) is not None for keys in role.usual) for role in ROLES):
        return not _describes_hosts(Columns(page))
    if len(page.names) > MOST_COLUMNS or not _is_worth_a_look(columns := Columns(page)):
        return False
    shape = likeliest_shape(columns, None, None)
    if shape is None or not all(could_label(columns, i) for i in (shape.taxon, shape.sample)):
        return False
    if columns.repeats(shape.taxon) and columns.repeats(shape.sample):
        return not _is_matrix(columns, shape)
    return _is_long_by_headings(columns, shape)


def _describes_hosts(columns: Columns) -> bool:
    """Say whether "species" and "reads" only describe the samples, beside columns of taxa."""
    page = columns.page
    taxon, sample, value = (headed(page, role) or 0 for role in ROLES)
    others = [i for i in columns.numeric if i not in (taxon, sample, value)]
    if sum(page.keys[i] not in DESCRIPTIONS for i in others) < 2:
        return False
    return bool(rank_of(page.names[taxon])) and not columns.repeats(sample)


def _is_worth_a_look(columns: Columns) -> bool:
    """Say from the preview alone whether the table could be long."""
    page = columns.page
    varying = sum(len(set(page.columns[i])) > 1 for i in columns.numeric)
    has_values = headed(page, VALUE) is not None
    has_labels = bool(columns.words) or headed(page, SAMPLE) is not None
    return len(columns.named) > 2 and has_labels and (varying <= MOST_NUMERIC or has_values)


def _is_long_by_headings(columns: Columns, shape: Shape) -> bool:
    """Judge a table whose samples or taxa do not repeat, as where it has only one of them."""
    if any(headed(columns.page, role, UNKNOWN - 1) is None for role in ROLES):
        return False
    fewest = min(shape.taxon, shape.sample, key=columns.distinct)
    others = set(columns.numeric) - {shape.taxon, shape.sample}
    most = 7 if columns.distinct(fewest) == 1 else 1
    return columns.repeats(fewest) and len(others) <= most


def _is_matrix(columns: Columns, shape: Shape) -> bool:
    """Say whether the labels only describe the rows of a matrix, as site and season may."""
    names = columns.page.names
    used = [shape.taxon, shape.sample, *shape.values]
    has = [role.doubt(names[i]) < UNKNOWN for role, i in zip(ROLES, used, strict=False)]
    has_taxa, _, has_values = has

    # Numbered headings, such as S1 and S2, are of one kind, unless R has made them all up.
    numbered = [names[i] for i in used if i not in columns.words and not names[i].isalpha()]
    if any(alike(*pair) for pair in permutations(numbered, 2)) and not all(has):
        return not all(names[i].rstrip("0123456789") in ("V", "Var", "X") for i in used)

    if len(shape.values) > 1 and not has_values:
        labels = list(dict.fromkeys(columns.cells[shape.taxon]))
        if len(shape.values) > 2 or not (has_taxa or taxon_likeness(labels) > 0):
            return True

    # A matrix has an id for each row. So may a long table, but not a sample's or an OTU's.
    ids = _row_ids(columns, shape)
    if any(0 in (TAXON.doubt(names[i]), SAMPLE.doubt(names[i])) for i in ids):
        return True
    if not ids or len(set(columns.numeric) - set(ids)) < 2:
        return False
    is_beyond_chance = len(columns.cells[0]) >= FEW_ROWS or len(shape.values) == 1
    is_borne_out = is_beyond_chance and columns.pairs_differ(shape.taxon, shape.sample)
    return not (is_borne_out and sum(has) > 1 and has_values)


def _row_ids(columns: Columns, shape: Shape) -> list[int]:
    """Return the columns that could name the rows of a matrix."""
    page = columns.page
    ids = [i for i in columns.named if i in columns.words or page.keys[i] in IDS]
    first_is_id = (
        not page.names[0] or min(role.doubt(page.names[0]) for role in ROLES[:2]) < UNKNOWN
    )
    if first_is_id and 0 not in (*page.row_numbers, *ids, shape.values[0]):
        ids.append(0)
    return [i for i in ids if not columns.repeats(i)]
