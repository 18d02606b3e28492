"""Tell which layout a sheet has, and hand it to that layout's reader."""

from collections.abc import Callable
from dataclasses import replace

from esabo.runner.tables.cells.header import Page, find_header
from esabo.runner.tables.cells.sheet import Sheet
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.layouts import (
    amplicon,
    dialects,
    groups,
    long_form,
    pavian,
    plain,
    row_ids,
    shotgun,
)
from esabo.runner.tables.options import TableOptions

# A test of a page -> its reader. The first that applies reads it, and `plain` takes what is left.
LAYOUTS: dict[Callable[[Page], bool], Callable[[Page], Abundance]] = {
    dialects.marks_samples: plain.read,
    amplicon.is_shared: amplicon.read_shared,
    shotgun.is_bracken: shotgun.read_bracken,
    pavian.recognises: pavian.read,
    shotgun.is_kraken: shotgun.read_kraken,
    amplicon.is_bar_plot: amplicon.read_bar_plot,
    shotgun.is_coverm: shotgun.read_coverm,
    row_ids.heads_clades: plain.read,
    long_form.recognises: long_form.read,
    shotgun.is_taxpasta: shotgun.read_taxpasta,
}


def read_layout(sheet: Sheet, container: str, options: TableOptions) -> Abundance:
    """Read a sheet of abundances. `container` names the kind of file that it came from."""
    page = groups.find_groups(sheet) or find_header(sheet)
    asked = options.taxon_column, options.sample_column, options.value_column
    if any(asked):
        table = long_form.read(page, asked)
    else:
        read = next((read for applies, read in LAYOUTS.items() if applies(page)), plain.read)
        table = read(page)
    if page.groups:
        table = groups.with_groups(table, page)
    return replace(table, format=f"{table.format}, {container}")
