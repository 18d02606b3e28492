"""The table that Pavian's comparison of samples offers for download.

Its columns are name, taxRank, taxID, Max, each sample's cladeReads or taxonReads, and lineage.
"""

from dataclasses import replace

from esabo.runner.tables.cells.grid import column_ids, read_grid, with_zeros
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats import namesakes
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout
from esabo.runner.tables.formats.profilers import rank_of_code
from esabo.runner.tables.formats.taxonomy import lineages_among
from esabo.runner.tables.lineage import parents_of

_ABOUT = ("name", "taxrank", "taxid", "lineage")
_OF_CLADE, _OF_TAXON = "_cladereads", "_taxonreads"  # with and without the clades below


def recognises(page: Page) -> bool:
    """Say whether the page has Pavian's columns about taxa, and reads for some sample."""
    return {*_ABOUT} <= {*page.keys} and any(map(page.ending_in, (_OF_CLADE, _OF_TAXON)))


def read(page: Page) -> Abundance:
    """Read the clades' reads or, failing those, each taxon's own. A missing value is an absence."""
    sheet, about = page.sheet, list(map(page.keys.index, _ABOUT))
    suffix = _OF_CLADE if page.ending_in(_OF_CLADE) else _OF_TAXON
    columns = page.ending_in(suffix)
    samples = [label[: -len(suffix)] for label in column_ids(page, columns)]
    grid = read_grid(with_zeros(page, columns, lambda cells: True), columns, about)
    names, codes, _, above = map(grid.text, about)
    ids = grid.ids(about[2])
    names = [name.rpartition("<wbr>")[2] for name in names]
    paths = [_path(text) for text in above]
    paths = [p if p[-1:] == (name,) else (*p, name) for p, name in zip(paths, names, strict=True)]
    described = {
        "name": names,
        "rank": list(map(rank_of_code, codes)),
        "lineage": list(map(";".join, paths)),
    }
    lineages = lineages_among(described.items(), sheet.name, sheet.remarks)
    table = fixed_layout(sheet.name, "Pavian's comparison", grid.matrix, ids, samples)
    return replace(
        table,
        lineages=namesakes.distinct_lineages(lineages, names, ids),
        parents=parents_of([_from_root(path) for path in paths]) if suffix == _OF_CLADE else None,
        several_ranks=True,
    )


def _path(text: str) -> tuple[str, ...]:
    """Split a lineage, which may still have the markup of Pavian's web page."""
    return tuple(filter(None, text.replace("<wbr>", "").replace("&nbsp;", " ").split(">")))


def _from_root(path: tuple[str, ...]) -> tuple[str, ...]:
    """Pavian leaves the root out of its lineages, though the root's row includes them."""
    return path if path[0] in ("root", "unclassified") else ("root", *path)
