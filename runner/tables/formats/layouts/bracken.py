"""Bracken's merged output: name, taxonomy_id, taxonomy_lvl, then _num and _frac for each sample."""

from dataclasses import replace

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import column_ids, read_grid
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout
from esabo.runner.tables.formats.layouts.kraken_report import RANK_CODES
from esabo.runner.tables.lineage import named
from esabo.runner.tables.vocabulary import key
from esabo.runner.wording import listing


def recognises(page: Page) -> bool:
    return ("name" in page.keys and "taxonomylvl" in page.keys) or bool(
        page.ending_in("_num") and page.ending_in("_frac")
    )


def read(page: Page) -> Abundance:
    sheet = page.sheet
    if "newestreads" in page.keys:
        raise InputError(
            f"{sheet.name} is Bracken's output for one sample. Give the folder of all samples' "
            "files, or merge them with combine_bracken_outputs.py."
        )
    name, level, taxid = page.find("name") or 0, page.find("taxonomylvl"), page.find("taxonomyid")
    # The fractions are rounded to five places, which turns rare taxa into absences.
    suffix = next((suffix for suffix in ("_num", "_frac") if page.ending_in(suffix)), "")
    columns = page.ending_in(suffix) if suffix else page.numeric_columns((name, level, taxid))
    samples = [label[: len(label) - len(suffix)] for label in column_ids(page, columns)]
    paired = {key(sample + end) for sample in samples for end in ("", "_num", "_frac")}
    others = page.numeric_columns((name, level, taxid))
    if strays := [page.names[i] for i in others if page.keys[i] not in paired]:
        sheet.remarks.warnings.append(
            f"{sheet.name}: left out {listing(strays)}, having no {suffix} column to go with it."
        )
    grid = read_grid(page, columns, [name] if level is None else [name, level])
    table = fixed_layout(sheet.name, "Bracken", grid.matrix, grid.ids(name), samples, "columns")
    if level is None:
        return table
    codes = sorted({code.upper() for code in grid.text(level)})
    if len(codes) > 1:
        raise InputError(
            f"{sheet.name}, column {level + 1}: the levels {listing(codes)} are mixed, so reads "
            "would count twice. Keep the rows of one level."
        )
    rank = RANK_CODES.get(codes[0], "")
    return replace(table, lineages=[named([(rank, taxon)]) for taxon in table.features])
