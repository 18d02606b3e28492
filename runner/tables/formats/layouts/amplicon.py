"""The tables of the amplicon pipelines mothur and QIIME 2."""

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import column_ids, read_grid
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.cells.sheet import Row
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout, text_frame
from esabo.runner.tables.lineage import looks_like_lineage, mostly_lineages
from esabo.runner.tables.vocabulary import TOP_NAMES
from esabo.runner.wording import listing, quoted

_SHARED_COLUMNS = ("label", "group", "numotus")


def is_shared(page: Page) -> bool:
    """Say whether the page is mothur's shared file, or a tax.summary, which is then refused."""
    return {*_SHARED_COLUMNS} <= {*page.keys} or {"taxlevel", "rankid"} <= {*page.keys}


def read_shared(page: Page) -> Abundance:
    """Read the first label's rows. The columns are label, Group, numOtus, and the OTUs."""
    sheet = page.sheet
    if "rankid" in page.keys:
        raise InputError(
            f"{sheet.name} is mothur's tax.summary. Give the shared file, with the cons.taxonomy "
            "file as --taxonomy."
        )
    label, group, size = map(page.keys.index, _SHARED_COLUMNS)
    otus = page.numeric_columns(exclude=(label, group, size))
    features = column_ids(page, otus)
    first = page.preview[0][label]
    other_labels: dict[str, None] = {}

    def has_first_label(row: Row) -> bool:
        # Each label is another clustering of the same reads. Like mothur, take the first.
        cells = row.line.split(b"\t", label + 1)
        found = cells[label].decode().strip() if len(cells) > label + 1 else first
        if found == first or row.is_comment:  # `read_grid` judges the comments
            return True
        other_labels[found] = None
        return False

    grid = read_grid(page, otus, [group, size], has_first_label)
    for number, stated in zip(grid.numbers, grid.text(size), strict=True):
        if "".join(filter(str.isdecimal, stated.removesuffix(".0"))) != str(len(otus)):
            sheet.remarks.warnings.append(
                f"{sheet.place(number)}: numOtus is {quoted(stated)}, but there are {len(otus):,} "
                "OTU columns. Check that none was lost or added."
            )
            break
    if skipped := [found for found in other_labels if found.lower() != "label"]:
        sheet.remarks.warnings.append(
            f"{sheet.name} has several labels: read {quoted(first)} and left out "
            f"{listing(skipped)}. For another, write a shared file with that label alone."
        )
    samples = grid.ids(group)
    return fixed_layout(sheet.name, "mothur shared", grid.matrix, samples, features).transposed()


def _lineage_columns(page: Page) -> list[int]:
    """Metadata can be numeric too, so only the names tell the taxa from it."""
    if not ("index" in page.keys or any(";" in name for name in page.names)):
        return []
    return [
        i
        for i, name in enumerate(page.names)
        if ";" in name
        or looks_like_lineage(name)
        or TOP_NAMES.fullmatch(name)
        or page.keys[i] in ("unassigned", "unclassified")
    ]


def is_bar_plot(page: Page) -> bool:
    """Say whether the page has an unbroken run of columns that are named by lineages."""
    taxa = _lineage_columns(page)
    if not taxa or taxa[0] == 0 or taxa[-1] - taxa[0] + 1 != len(taxa):
        return False
    if page.keys[taxa[0] - 1] == "index":
        return True
    # With the id column renamed or moved, only a table that is plainly of lineages will do.
    return 2 * len(taxa) > len(page.names) and mostly_lineages([page.names[i] for i in taxa])


def read_bar_plot(page: Page) -> Abundance:
    """Read a QIIME 2 bar plot: samples in rows, a column for each lineage, then the metadata."""
    taxa = _lineage_columns(page)
    features = column_ids(page, taxa)
    ids = page.find("index")
    if ids is None or (ids in page.row_numbers and ids + 1 < taxa[0]):
        used = [i for i, name in enumerate(page.names[: taxa[0]]) if name or any(page.columns[i])]
        ids = next((i for i in used if i not in page.row_numbers), max(used, default=0))
    taken = {ids, *taxa, *page.row_numbers}
    others = [i for i, name in enumerate(page.names) if name and i not in taken]
    names = column_ids(page, others)
    grid = read_grid(page, taxa, [ids, *others])
    samples = grid.ids(ids)
    if others:
        page.sheet.remarks.notes.append(f"Took for metadata, not taxa: {listing(names, 12)}.")
    about = {name: grid.text(i) for name, i in zip(names, others, strict=True)}
    table = fixed_layout(page.sheet.name, "QIIME 2 bar plot", grid.matrix, samples, features)
    table.annotations = text_frame(about, samples)
    return table.transposed()
