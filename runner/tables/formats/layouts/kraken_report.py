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


def is_report_row(cells: list[str]) -> bool:
    return len(cells) in (6, 8) and bool(CODE.fullmatch(cells[-3])) and cells[-2].isdecimal()


def _is_single_report(page: Page) -> bool:
    return all(map(is_report_row, [page.names, *page.preview]))


def indent_of(name: str) -> int:
    return len(name) - len(name.lstrip())


def lost_indentation(place: str) -> InputError:
    return InputError(
        f"{place}: the names have lost their indentation, which gives the lineages. Use the file "
        "as Kraken or combine_kreports.py wrote it."
    )


def lineage(above: Lineage, code: str, name: str) -> Lineage:
    rank = RANK_CODES.get(code.upper(), "")
    if not above and name in ("Bacteria", "Archaea", "Eukaryota", "Viruses"):
        rank = "domain"  # since NCBI dropped the superkingdom, Kraken has no code for these
    return above + named([(rank, name)], profiled=True)


def read(page: Page) -> Abundance:
    sheet = page.sheet
    if _is_single_report(page):
        raise InputError(
            f"{sheet.name} is Kraken's report for one sample. Give the folder of all samples' "
            "reports, or merge them with combine_kreports.py."
        )
    code, taxid, name = map(page.keys.index, OWN_COLUMNS)
    columns = [i for i in page.ending_in("_all") if page.keys[i] != "totall"]
    samples = [label[: -len("_all")] for label in column_ids(page, columns)]
    grid = read_grid(page, columns, [taxid, code, name])
    indents = list(map(indent_of, grid.raw_text[name]))
    if not any(indents):
        raise lost_indentation(f"{sheet.name}, column {name + 1}")
    parents: list[int] = []
    lineages: list[Lineage] = []
    for row, (rank, taxon) in enumerate(zip(grid.text(code), grid.text(name), strict=True)):
        parent = row - 1
        while parent >= 0 and indents[parent] >= indents[row]:
            parent = parents[parent]
        above = lineages[parent] if parent >= 0 else ()
        parents.append(parent)
        lineages.append(lineage(above, rank, taxon))
    kind = "merged Kraken report, ranks stacked"
    table = fixed_layout(sheet.name, kind, grid.matrix, grid.ids(taxid), samples, "columns")
    return replace(table, lineages=lineages, parents=np.array(parents))
