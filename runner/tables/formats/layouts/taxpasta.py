"""taxpasta's wide table: a row for each NCBI id, at any rank, and a column for each sample."""

from dataclasses import replace

from esabo.runner.tables.cells.grid import column_ids, read_grid
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout
from esabo.runner.tables.formats.taxonomy import lineages_among

_ABOUT = ("name", "rank", "lineage", "idlineage", "ranklineage")
NO_TAXA = ("0", "1", "131567")  # unclassified, the root, and cellular organisms


def recognises(page: Page) -> bool:
    return "taxonomyid" in page.keys[:2] and ("rank" in page.keys or "ranklineage" in page.keys)


def read(page: Page) -> Abundance:
    sheet, ids = page.sheet, page.keys.index("taxonomyid")
    about = [i for i, name in enumerate(page.keys) if name in _ABOUT]
    columns = page.numeric_columns({ids, *about})
    grid = read_grid(page, columns, [ids, *about, *[0] * (not page.names[0])])
    table = fixed_layout(
        sheet.name, "taxpasta", grid.matrix, grid.ids(ids), column_ids(page, columns), "columns"
    )
    lineages = lineages_among(
        {page.names[i]: grid.text(i) for i in about}, sheet.name, sheet.remarks
    )
    return replace(table, lineages=lineages, several_ranks=bool(lineages), leftovers=NO_TAXA)
