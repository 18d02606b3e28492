"""CoverM: for each sample, a column for each method, such as "S1 Relative Abundance (%)"."""

import re
from dataclasses import replace

from esabo.runner.tables.cells.grid import read_grid, with_zeros
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.wording import listing

# The best for presence first: counts of reads ignore CoverM's filter on the covered fraction.
_ABUNDANCES: tuple[str, ...] = (
    "Relative Abundance",
    "Trimmed Mean",
    "Mean",
    "TPM",
    "RPKM",
    "Reads per base",
)
_ABUNDANCES += ("Read Count", "Covered Fraction", "Covered Bases")
_METHODS = (*_ABUNDANCES, "Variance", "Length", "ANIr")
_COLUMN = re.compile(  # R and some spreadsheets turn spaces and brackets into points
    r"(.+?)[ ._](" + "|".join(m.replace(" ", "[ ._]") for m in _METHODS) + r")[ ._(%)]*", re.I
)


def _columns(page: Page) -> dict[str, dict[int, str]]:
    """By method, each of its columns' sample."""
    found: dict[str, dict[int, str]] = {}
    for column, name in enumerate(page.names):
        if match := _COLUMN.fullmatch(name):
            found.setdefault(re.sub("[._]", " ", match[2]).lower(), {})[column] = match[1]
    return found


def recognises(page: Page) -> bool:
    if page.find("genome", "contig") is None or page.find("sample") is not None:
        return False
    found = _columns(page)
    most = 2 * sum(map(len, found.values())) >= len(page.names)
    return most and any(method.lower() in found for method in _ABUNDANCES)


def read(page: Page) -> Abundance:
    sheet, found, ids = page.sheet, _columns(page), page.find("genome", "contig") or 0
    method = next(method for method in _ABUNDANCES if method.lower() in found)
    columns, samples = list(found[method.lower()]), list(found[method.lower()].values())
    check_ids(samples, sheet.place(page.header.number), lambda i: f"column {columns[i] + 1}")
    if len(found) > 1:
        sheet.remarks.notes.append(f"Of CoverM's methods, read {method}.")
    matched = {column for own in found.values() for column in own}
    strays = [page.names[i] for i in page.numeric_columns({ids, *matched})]
    strays += {
        sample: None for own in found.values() for sample in own.values() if sample not in samples
    }
    if strays:
        sheet.remarks.warnings.append(
            f"{sheet.name}: left out {listing(strays)}, having no {method}."
        )
    # Most methods have no value for the reads that were not mapped.
    page = with_zeros(page, columns, lambda cells: cells[ids].lower() == "unmapped")
    grid = read_grid(page, columns, [ids])
    table = fixed_layout(sheet.name, "CoverM", grid.matrix, grid.ids(ids), samples, "columns")
    return replace(table, leftovers=("unmapped",))
