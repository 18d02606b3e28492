"""The body of a table as a sparse matrix, with its text columns beside it."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.header import Page, holds_values
from esabo.runner.tables.cells.numerals import CellError, Numerals, is_missing
from esabo.runner.tables.cells.scan import Block, Scanner
from esabo.runner.tables.cells.sheet import Row, tidy
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.vocabulary import TOTALS, key
from esabo.runner.wording import count, listing, quoted

BLOCK_BYTES = 2**17  # small enough for the temporaries to stay in the cache


@dataclass
class Grid:
    """A grid holds what `read_grid` found: a matrix of values, and the columns of text."""

    page: Page
    matrix: sparse.csr_array  # rows by value columns
    numbers: list[int]  # each row's line in the file
    raw_text: dict[int, list[str]]  # column -> cells, their spaces kept

    def text(self, column: int) -> list[str]:
        """Return the tidied cells of a column of text."""
        return [tidy(cell) for cell in self.raw_text[column]]

    def ids(self, column: int) -> list[str]:
        """Return a column of text, refusing blank and repeated cells."""
        ids, sheet = self.text(column), self.page.sheet
        check_ids(ids, sheet.name, lambda i: f"{sheet.unit} {self.numbers[i]}")
        return ids


def column_ids(page: Page, columns: Sequence[int]) -> list[str]:
    """Return the names of these columns, refusing blank and repeated ones."""
    ids = [page.names[column] for column in columns]
    check_ids(ids, page.sheet.place(page.header.number), lambda i: f"column {columns[i] + 1}")
    return ids


def read_grid(
    page: Page,
    value_columns: Sequence[int],
    text_columns: Sequence[int],
    wanted: Callable[[Row], bool] = lambda row: True,
) -> Grid:
    """Read the body. `value_columns` ascend; the first of `text_columns` names the rows."""
    sheet, width = page.sheet, len(page.names)
    limits.AXIS.check(width, sheet.name)
    if not value_columns:
        raise InputError(
            f"{sheet.name}: no column of abundances among {listing(filter(None, page.names))}. "
            "If this is a taxonomy or metadata file, pass it with --taxonomy or --metadata."
        )
    is_value = np.zeros(width, bool)
    is_value[value_columns] = True
    position = np.cumsum(is_value, dtype=np.int32) - 1
    preview = dict.fromkeys(cell for column in value_columns for cell in page.columns[column])
    numerals = Numerals(preview, sheet.delimiter, page.is_logical(value_columns))
    scanner = Scanner(numerals, is_value)
    unnamed = [i for i, name in enumerate(page.names) if not (name or is_value[i])]
    unnamed = [i for i in unnamed if i not in text_columns and i not in page.row_numbers]

    # These grow in place: joining a list of pieces would need the memory twice.
    data, indices, row_sizes = array("d"), array("i"), array("i", [0])
    numbers: list[int] = []
    text: dict[int, list[str]] = {column: [] for column in text_columns}
    for rows in _batches(_even_rows(page, text_columns[0] if text_columns else None, wanted)):
        block = Block([row.line for row in rows])
        cells, values = scanner.nonzero(block)
        in_row, in_column = np.divmod(cells, width)
        if (faulty := np.flatnonzero(np.isnan(values))).size:
            row, column = rows[in_row[faulty[0]]], in_column[faulty[0]]
            raise _cell_fault(page, row, int(column), value_columns, numerals)
        for column in unnamed:
            for row, cell in zip(rows, block.cells(slice(column, None, width)), strict=True):
                if tidy(cell.decode()):
                    raise _unnamed_column(page, row, column)
        data.frombytes(values.tobytes())
        indices.frombytes(position[in_column].tobytes())
        row_sizes.extend(np.bincount(in_row, minlength=len(rows)).tolist())
        numbers += [row.number for row in rows]
        for column, found in text.items():
            found += [cell.decode() for cell in block.cells(slice(column, None, width))]
        limits.AXIS.check(len(numbers), sheet.name)
        limits.NONZERO_CELLS.check(len(data), sheet.name)
    if not numbers:
        raise InputError(f"{sheet.name}: a header, but no rows below it. Export the table again.")
    if numerals.doubt:
        sheet.remarks.warnings.append(
            f"{sheet.name}: {quoted(numerals.doubt)} and its like were read as decimals. If the "
            "point separates thousands, save the table without it."
        )
    note_open_end(page)
    arrays = np.asarray(data), np.asarray(indices), np.cumsum(row_sizes, dtype=np.int32)
    matrix = sparse.csr_array(arrays, shape=(len(numbers), len(value_columns)))
    return Grid(page, matrix, numbers, text)


def with_zeros(page: Page, columns: Sequence[int], applies: Callable[[list[str]], bool]) -> Page:
    """Return the page with 0 for what is missing in these columns, in each row that `applies`."""

    def filled(cells: list[str]) -> list[str]:
        if len(cells) >= len(page.names) and any(cells) and applies(cells):
            for column in columns:
                cells[column] = "0" if is_missing(cells[column]) else cells[column]
        return cells

    def rows() -> Iterator[Row]:
        for row in page.body:
            cells = row.cells()
            if page.sheet.delimiter is None:
                cells += [""] * (len(page.names) - len(cells))
            yield Row.of(row.number, filled(cells))

    return replace(page, preview=[filled(list(cells)) for cells in page.preview], body=rows())


def note_open_end(page: Page) -> None:
    """Note a last row without a line end, as a cut inside the last cell leaves no other trace."""
    if page.sheet.unterminated():
        page.sheet.remarks.notes.append(
            f"{page.sheet.name} has no line end after its last row. Check that it is complete."
        )


def _batches(rows: Iterator[Row]) -> Iterator[list[Row]]:
    batch: list[Row] = []
    size = 0
    for row in rows:
        batch.append(row)
        size += len(row.line)
        if size >= BLOCK_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _even_rows(page: Page, ids: int | None, wanted: Callable[[Row], bool]) -> Iterator[Row]:
    """Yield the rows of data, each exactly as wide as the header. The column `ids` names them."""
    sheet, width = page.sheet, len(page.names)
    marked = []
    header = Row.of(0, page.names).line
    for row in filter(wanted, page.body):
        if row.line == header:  # with numeric sample ids, it would pass for data
            raise InputError(f"{sheet.place(row.number)} repeats the header. Remove it.")
        if row.is_comment:
            cells = row.cells()
            if len(cells) < page.named_width or not holds_values(cells):
                continue
            marked.append(cells[0])
        if ids is not None:
            label = b"".join(row.line.split(b"\t", ids + 1)[ids : ids + 1]).decode()
            if key(label) in TOTALS:
                sheet.remarks.notes.append(
                    f"Left out {quoted(label)} ({sheet.unit} {row.number}) as a row of totals."
                )
                continue
        if row.line.count(b"\t") + 1 == width:
            yield row
        elif any(cells := row.cells()):
            yield Row.of(row.number, fit(page, row, cells))
    if marked:
        sheet.remarks.warnings.append(
            f"{sheet.name}: {listing(marked)} start with # but hold numbers, and were read as "
            "data. Delete those rows if they are comments."
        )


def fit(page: Page, row: Row, cells: list[str], short_is_fine: bool = False) -> list[str]:
    """Pad or trim a row to the header's width, where that adds or removes only blanks."""
    width = len(page.names)
    short_is_fine = short_is_fine or page.sheet.delimiter is None
    if any(cells[width:]):
        remedy = "Remove the extra cells, or put quotes around names that hold the separator."
    elif len(cells) < page.named_width and not short_is_fine:
        remedy = "Complete the row or remove it; if it is the last, the file may be cut off."
    else:
        return (cells + [""] * width)[:width]
    raise InputError(
        f"{page.sheet.place(row.number)}: {count(len(cells), 'cell')}, but the header "
        f"({page.sheet.unit} {page.header.number}) calls for {width:,}. {remedy}"
    )


def _unnamed_column(page: Page, row: Row, column: int) -> InputError:
    return InputError(
        f"{page.sheet.place(row.number)}, column {column + 1}: a value in a column that has no "
        "name. Name the column or remove it. If the whole header sits one cell too far left, as "
        "in R's output opened in a spreadsheet, insert a cell at its start."
    )


def _cell_fault(
    page: Page, row: Row, column: int, value_columns: Sequence[int], numerals: Numerals
) -> InputError:
    cells, place = row.cells(), page.sheet.place(row.number)
    said = [cells[i] for i in value_columns if not is_missing(cells[i])]
    if len(said) > 1 and not holds_values(["", *said]):
        return InputError(
            f"{place}: text ({listing(said, 2)}) where numbers belong. If this is a second header "
            "or a row of units or groups, remove it or start it with #."
        )
    label = "" if column == 0 or not cells[0] else f" ({quoted(cells[0])})"
    try:
        numerals.value(cells[column])
        fault = f"{quoted(cells[column])} is not written like the other numbers. Correct it."
    except CellError as error:
        fault = str(error)
    return InputError(
        f"{place}{label}, column {column + 1} ({quoted(page.names[column])}): {fault}"
    )
