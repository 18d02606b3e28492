"""Several rows above the values, as LEfSe reads them: classes, subjects and perhaps sample ids."""

from collections.abc import Sequence
from dataclasses import replace

from esabo.runner.tables.cells.header import Page, page_below
from esabo.runner.tables.cells.numerals import is_missing, looks_numeric
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.formats.abundance import Abundance, text_frame
from esabo.runner.tables.lineage import is_leftover, is_placeholder, looks_like_lineage
from esabo.runner.tables.vocabulary import (
    DESIGN,
    FUNCTION_IDS,
    GROUPS,
    IDS,
    LINEAGES,
    SAMPLE_IDS,
    TOP_NAMES,
    key,
)
from esabo.runner.wording import listing

MOST_UNKNOWN_ROWS = 2  # of numbers, in a run; any more are taken for the first taxa
_HEADINGS = GROUPS | DESIGN | IDS | LINEAGES


def find_groups(sheet: Sheet) -> Page | None:
    """Return the page below a sheet's rows of groups, with its `groups`, or None if it has none."""
    last = next((row.cells() for row in reversed(sheet.preview) if not row.is_comment), [])
    values = [i for i, cell in enumerate(last) if i and looks_numeric(cell)]
    if len(values) < 2 or looks_numeric(last[0]):
        return None
    of_clades = any(b"|" in row.line.partition(b"\t")[0] for row in sheet.preview)
    rows = _top_rows(sheet, values, len(last), of_clades)
    kinds = {i: len(set(_under(cells, values)) - {""}) for i, cells in rows.items()}
    distinct = [i for i in rows if kinds[i] == len(values)]
    declared = [i for i in rows if key(rows[i][0]) in IDS | LINEAGES]
    header = next(iter([i for i in declared if i in distinct] or distinct), None)
    groups = [i for i in rows if i != header]
    is_known = any(key(rows[i][0]) in GROUPS for i in groups)
    if not (groups and (of_clades or is_known)) or max(rows) + 1 == len(sheet.preview):
        return None

    if header is None:
        sorts = (of_clades and is_known) or any(0 < kinds[i] <= len(values) / 2 for i in groups)
        if declared or not sorts:
            return None  # a header with duplicate ids
        names = ["id", *(f"sample_{i}" if last[i] else "" for i in range(1, len(last)))]
        sheet.remarks.notes.append(f"{sheet.name}: no row of sample ids, so they were numbered.")
    else:
        names = rows[header]
        if key(names[0]) in GROUPS:  # subjects that were sampled once
            groups = list(rows)
    page = page_below(sheet, min(rows), max(rows), names)
    labelled = {rows[i][0] or f"row {sheet.preview[i].number}": rows[i] for i in groups}
    found = {label: _under(cells, range(len(page.names))) for label, cells in labelled.items()}
    return replace(page, header=sheet.preview[header or min(rows)], groups=found)


def with_groups(table: Abundance, page: Page) -> Abundance:
    """Return the table with the page's rows of groups as metadata."""
    notes, column_of = page.sheet.remarks.notes, {name: i for i, name in enumerate(page.names)}
    if not set(table.samples) <= set(column_of):
        notes.append(f"Left out rows that are not abundances: {listing(page.groups)}.")
        return table
    notes.append(f"Took the rows above the values for metadata: {listing(page.groups, 12)}.")
    own = () if table.metadata is None else table.metadata.items()
    about = {str(label): list(cells) for label, cells in own}
    for label, cells in page.groups.items():
        about[label] = [cells[column_of[sample]] for sample in table.samples]
    # Among rows that are named for what they hold, "SampleID" may name its row or its column.
    corner = "" if key(table.corner) in SAMPLE_IDS else table.corner
    return replace(table, metadata=text_frame(about, table.samples), corner=corner)


def _under(cells: list[str], columns: Sequence[int]) -> list[str]:
    return [cells[i] if i < len(cells) else "" for i in columns]


def _top_rows(sheet: Sheet, values: list[int], width: int, of_clades: bool) -> dict[int, list[str]]:
    """Return the wide rows above the first taxon, by their place in the preview."""
    sure: dict[int, list[str]] = {}
    unknown: dict[int, list[str]] = {}  # rows of numbers, which may be taxa
    for i, row in enumerate(sheet.preview):
        cells = row.cells()
        if i == 0 and sheet.delimiter and len(cells) == width - 1 and not row.is_comment:
            cells = ["", *cells]  # R's write.table
        label, under = cells[0], _under(cells, values)
        top, bar, _ = label.partition("|")
        if TOP_NAMES.fullmatch(top) or looks_like_lineage(top):
            # Lineages that start at a domain leave no doubt about the rows before them.
            has_groups = any(len(set(_under(c, values))) < len(values) for c in sure.values())
            return sure | unknown if of_clades and (has_groups or not sure) else sure
        if bar or is_leftover(label) or len(unknown) > MOST_UNKNOWN_ROWS:
            break
        said = [cell for cell in under if not is_missing(cell)]
        is_wordy = 2 * sum(map(looks_numeric, said)) < len(said)
        is_named = key(label) in _HEADINGS or bool(FUNCTION_IDS.fullmatch(label))
        if row.is_comment:
            is_header = len(set(said)) == len(values) and not label.upper().startswith("#CLASS")
            if not (is_header and (is_wordy or is_named)):
                continue
        if not (sure or unknown) and 2 * sum(map(bool, under)) <= len(values):
            continue  # a title
        if is_named and sure and not of_clades:
            # Here a taxon's row could pass for it, unless it or a row above sorts the samples.
            above = (_under(cells, values) for cells in sure.values())
            sorts = any(len(set(cells)) < len(values) for cells in above)
            is_named = sorts or (not unknown and 2 * len(set(under)) <= len(values))
        if is_wordy or is_named or not (label or sure):
            sure, unknown = sure | unknown | {i: cells}, {}
        elif is_placeholder(label):
            break
        else:
            unknown[i] = cells
    return sure
