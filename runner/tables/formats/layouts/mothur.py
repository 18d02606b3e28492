"""mothur's shared files: label, Group, numOtus, then a column for each OTU."""

from esabo.core.errors import InputError
from esabo.runner.tables.cells.grid import column_ids, read_grid
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.cells.sheet import Row
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout
from esabo.runner.wording import listing, quoted

OWN_COLUMNS = ("label", "group", "numotus")


def recognises(page: Page) -> bool:
    return {*OWN_COLUMNS} <= {*page.keys} or {"taxlevel", "rankid"} <= {*page.keys}


def read(page: Page) -> Abundance:
    sheet = page.sheet
    if "rankid" in page.keys:
        raise InputError(
            f"{sheet.name} is mothur's tax.summary. Give the shared file, with the cons.taxonomy "
            "file as --taxonomy."
        )
    label, group, size = map(page.keys.index, OWN_COLUMNS)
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
    return fixed_layout(sheet.name, "mothur shared", grid.matrix, grid.ids(group), features, "rows")
