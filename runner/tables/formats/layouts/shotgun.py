"""The merged tables of the shotgun profilers Kraken, Bracken, CoverM and taxpasta."""

import re
from dataclasses import replace

import numpy as np

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import column_ids, read_grid, with_zeros
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats import namesakes, profilers
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout
from esabo.runner.tables.formats.layouts.long_roles import profiler_of
from esabo.runner.tables.formats.profilers import BRACKEN, KRAKEN, NO_TAXA, RANK_CODE
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.identifiers import check_ids
from esabo.runner.tables.lineage import LEVELS, Lineage, named
from esabo.runner.tables.vocabulary import SAMPLE_IDS, key
from esabo.runner.wording import listing, quoted

NEVER_AT_TOP = LEVELS[1:]  # so their names are indented in a report
_KRAKEN_COLUMNS = ("lvltype", "taxid", "name")
# CoverM's, the best for presence first: counts of reads ignore its filter on the covered fraction.
_COVERAGES = (
    *("Relative Abundance", "Trimmed Mean", "Mean", "TPM", "RPKM", "Reads per base"),
    *("Read Count", "Covered Fraction", "Covered Bases"),
)
_METHODS = (*_COVERAGES, "Variance", "Length", "ANIr")
_METHOD_COLUMN = re.compile(  # R and some spreadsheets turn spaces and brackets into points
    r"(.+?)[ ._](" + "|".join(m.replace(" ", "[ ._]") for m in _METHODS) + r")[ ._(%)]*", re.I
)
_TAXPASTA_COLUMNS = ("name", "rank", "lineage", "idlineage", "ranklineage")


def is_kraken(page: Page) -> bool:
    """Say whether the page is a Kraken report, be it merged or of one sample."""
    return {*_KRAKEN_COLUMNS} <= {*page.keys} or _is_single_report(page)


def is_report_row(cells: list[str]) -> bool:
    """Say whether the cells are a row of one sample's report, with or without minimizer counts."""
    return len(cells) in (6, 8) and bool(RANK_CODE.fullmatch(cells[-3])) and cells[-2].isdecimal()


def _is_single_report(page: Page) -> bool:
    has_header = KRAKEN.fits(page.keys) and page.find(*SAMPLE_IDS, "file") is None
    return has_header or all(map(is_report_row, [page.names, *page.preview]))


def indent_of(name: str) -> int:
    """Return the number of spaces before a name."""
    return len(name) - len(name.lstrip())


def lost_indentation(place: str) -> InputError:
    """Return the error for a report whose names are no longer indented."""
    return InputError(
        f"{place}: the names have lost their indentation, which gives the lineages. Use the file "
        "as Kraken or combine_kreports.py wrote it."
    )


def kraken_lineage(above: Lineage, code: str, name: str) -> Lineage:
    """Return the lineage of a clade, given its parent's lineage and its own rank code and name."""
    rank = profilers.rank_of_code(code)
    if not above and name in ("Bacteria", "Archaea", "Eukaryota", "Viruses"):
        rank = "domain"  # since NCBI dropped the superkingdom, Kraken has no code for these
    return above + named([(rank, name)], profiled=True)


def read_kraken(page: Page) -> Abundance:
    """Read the output of combine_kreports.py, in which indentation draws the tree.

    The columns are #perc, tot_all, tot_lvl, then _all and _lvl for each sample, lvl_type, taxid and
    name. _all counts a whole clade.
    """
    sheet = page.sheet
    if _is_single_report(page):
        raise InputError(
            f"{sheet.name} is Kraken's report for one sample. Give the folder of all samples' "
            "reports, or merge them with combine_kreports.py."
        )
    code, taxid, name = map(page.keys.index, _KRAKEN_COLUMNS)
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
        parents.append(parent)
        lineages.append(kraken_lineage(lineages[parent] if parent >= 0 else (), rank, taxon))
    kind = "merged Kraken report, ranks stacked"
    table = fixed_layout(sheet.name, kind, grid.matrix, grid.ids(taxid), samples)
    return replace(table, lineages=lineages, parents=np.array(parents))


def is_bracken(page: Page) -> bool:
    """Say whether the page has Bracken's own columns, or its columns for samples."""
    paired = bool(page.ending_in("_num") and page.ending_in("_frac"))
    is_long = profiler_of(page) is BRACKEN
    return paired or ({"name", "taxonomylvl"} <= {*page.keys} and not is_long)


def read_bracken(page: Page) -> Abundance:
    """Read Bracken's merged output, which has a _num and a _frac column for each sample."""
    sheet = page.sheet
    if "newestreads" in page.keys:
        raise InputError(
            f"{sheet.name} is Bracken's output for one sample. Give the folder of all samples' "
            "files, or merge them with combine_bracken_outputs.py."
        )
    name = page.find("name") or 0
    level, taxid = page.find("taxonomylvl"), page.find("taxonomyid")
    # The fractions are rounded to five places, which turns rare taxa into absences.
    suffix = next((suffix for suffix in ("_num", "_frac") if page.ending_in(suffix)), "")
    numeric = page.numeric_columns((name, level, taxid))
    columns = page.ending_in(suffix) if suffix else numeric
    samples = [label[: len(label) - len(suffix)] for label in column_ids(page, columns)]
    paired = {key(sample + end) for sample in samples for end in ("", "_num", "_frac")}
    if strays := [page.names[i] for i in numeric if page.keys[i] not in paired]:
        sheet.remarks.warnings.append(
            f"{sheet.name}: left out {listing(strays)}, having no {suffix} column to go with it."
        )
    grid = read_grid(page, columns, [i for i in (name, level, taxid) if i is not None])
    names = grid.text(name)
    ids = [""] * len(names) if taxid is None else grid.text(taxid)
    table = fixed_layout(sheet.name, "Bracken", grid.matrix, names, samples)
    if level is not None:
        profilers.check_uniform(BRACKEN, quoted(page.names[level]), grid.text(level), sheet.name)
        table.lineages = list(map(profilers.lone_lineage, grid.text(level), names))
    table = profilers.finished(table, BRACKEN, "", ids, sheet.remarks)
    check_ids(table.features, sheet.name, lambda i: f"{sheet.unit} {grid.numbers[i]}")
    return table


def _method_columns(page: Page) -> dict[str, dict[int, str]]:
    """Return, for each method, its columns and the sample that each is of."""
    found: dict[str, dict[int, str]] = {}
    for column, name in enumerate(page.names):
        if match := _METHOD_COLUMN.fullmatch(name):
            found.setdefault(re.sub("[._]", " ", match[2]).lower(), {})[column] = match[1]
    return found


def is_coverm(page: Page) -> bool:
    """Say whether the rows are genomes or contigs, and most columns name a method of CoverM's."""
    if page.find("genome", "contig") is None or page.find("sample") is not None:
        return False
    found = _method_columns(page)
    most = 2 * sum(map(len, found.values())) >= len(page.names)
    return most and any(method.lower() in found for method in _COVERAGES)


def read_coverm(page: Page) -> Abundance:
    """Read CoverM's columns, such as "S1 Mean", of the method that shows presence best."""
    sheet = page.sheet
    found = _method_columns(page)
    ids = page.find("genome", "contig") or 0
    method = next(method for method in _COVERAGES if method.lower() in found)
    columns, samples = list(found[method.lower()]), list(found[method.lower()].values())
    check_ids(samples, sheet.place(page.header.number), lambda i: f"column {columns[i] + 1}")
    if len(found) > 1:
        sheet.remarks.notes.append(f"Of CoverM's methods, read {method}.")
    matched = {column: sample for own in found.values() for column, sample in own.items()}
    strays = [page.names[i] for i in page.numeric_columns({ids, *matched})]
    strays += [sample for sample in dict.fromkeys(matched.values()) if sample not in samples]
    if strays:
        sheet.remarks.warnings.append(
            f"{sheet.name}: left out {listing(strays)}, having no {method}."
        )
    # Most methods have no value for the reads that were not mapped.
    page = with_zeros(page, columns, lambda cells: cells[ids].lower() == "unmapped")
    grid = read_grid(page, columns, [ids])
    names = grid.ids(ids)
    return fixed_layout(sheet.name, "CoverM", grid.matrix, names, samples, leftovers=("unmapped",))


def is_taxpasta(page: Page) -> bool:
    """Say whether the page starts with NCBI ids and gives their ranks."""
    return "taxonomyid" in page.keys[:2] and ("rank" in page.keys or "ranklineage" in page.keys)


def read_taxpasta(page: Page) -> Abundance:
    """Read taxpasta's wide table: a row for each NCBI id, at any rank, and a column a sample."""
    sheet, ids = page.sheet, page.keys.index("taxonomyid")
    about = [i for i, name in enumerate(page.keys) if name in _TAXPASTA_COLUMNS]
    columns = page.numeric_columns({ids, *about})
    row_numbers = [] if page.names[0] else [0]
    grid = read_grid(page, columns, [ids, *about, *row_numbers])
    features, samples = grid.ids(ids), column_ids(page, columns)
    table = fixed_layout(sheet.name, "taxpasta", grid.matrix, features, samples)
    described = {page.names[i]: grid.text(i) for i in about}
    lineages = lineages_among(described.items(), sheet.name, sheet.remarks)
    if (name := page.find("name")) is not None:
        lineages = namesakes.distinct_lineages(lineages, grid.text(name), features)
    return replace(table, lineages=lineages, several_ranks=bool(lineages), leftovers=NO_TAXA)
