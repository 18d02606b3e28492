"""Kraken reports merged by combine_kreports.py, in which indentation draws the tree.

The columns are #perc, tot_all, tot_lvl, then _all and _lvl for each sample, lvl_type, taxid and
name. _all counts a whole clade.
"""

import re
from dataclasses import replace

import numpy as np

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import column_ids, read_grid
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout
from esabo.runner.tables.lineage import LEVELS, Lineage, named

RANK_CODES = dict(zip("DPCOFGS", LEVELS, strict=False)) | {"K": "kingdom", "S1": "strain"}
CODE = re.compile(r"[URDKPCOFGS-]\d*")
OWN_COLUMNS = ("lvltype", "taxid", "name")


def recognises(page: Page) -> bool:
    return {*OWN_COLUMNS} <= {*page.keys} or _is_single_report(page)


def _is_single_report(page: Page) -> bool:
    rows = [page.names, *page.preview]
    return len(page.names) in (6, 8) and all(
        CODE.fullmatch(cells[-3]) and cells[-2].isdecimal() for cells in rows
    )


def read(page: Page) -> Abundance:
    sheet = page.sheet
    if _is_single_report(page):
        raise InputError(
            f"{sheet.name} is Kraken's report for one sample. Merge the samples with "
            "combine_kreports.py, combine_mpa.py or kraken-biom."
        )
    code, taxid, name = map(page.keys.index, OWN_COLUMNS)
    columns = [i for i in page.ending_in("_all") if page.keys[i] != "totall"]
    samples = [label[: -len("_all")] for label in column_ids(page, columns)]
    grid = read_grid(page, columns, [taxid, code, name])
    indents = [len(cell) - len(cell.lstrip()) for cell in grid.raw_text[name]]
    if not any(indents):
        raise InputError(
            f"{sheet.name}, column {name + 1}: the names have lost their indentation, which gives "
            "the lineages. Use the file as combine_kreports.py wrote it."
        )
    parents: list[int] = []
    lineages: list[Lineage] = []
    for row, (rank, taxon) in enumerate(zip(grid.text(code), grid.text(name), strict=True)):
        parent = row - 1
        while parent >= 0 and indents[parent] >= indents[row]:
            parent = parents[parent]
        above = lineages[parent] if parent >= 0 else ()
        parents.append(parent)
        lineages.append(above + named([(RANK_CODES.get(rank.upper(), ""), taxon)]))
    kind = "merged Kraken report, ranks stacked"
    table = fixed_layout(sheet.name, kind, grid.matrix, grid.ids(taxid), samples, "columns")
    return replace(table, lineages=lineages, parents=np.array(parents))
