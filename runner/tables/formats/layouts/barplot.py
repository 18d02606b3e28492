"""The CSV of a QIIME 2 bar plot: samples in rows, a column for each lineage, then the metadata."""

from dataclasses import replace

from esabo.runner.tables.cells.grid import column_ids, read_grid
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats.abundance import Abundance, fixed_layout, text_frame
from esabo.runner.tables.lineage import looks_like_lineage, mostly_lineages
from esabo.runner.tables.vocabulary import TOP_NAMES
from esabo.runner.wording import listing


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


def recognises(page: Page) -> bool:
    taxa = _lineage_columns(page)
    if not taxa or taxa[0] == 0 or taxa[-1] - taxa[0] + 1 != len(taxa):
        return False
    if page.keys[taxa[0] - 1] == "index":
        return True
    # With the id column renamed or moved, only a table that is plainly of lineages will do.
    return 2 * len(taxa) > len(page.names) and mostly_lineages([page.names[i] for i in taxa])


def read(page: Page) -> Abundance:
    taxa = _lineage_columns(page)
    features = column_ids(page, taxa)
    ids = page.find("index")
    if ids is None:
        ids = next(i for i, name in enumerate(page.names) if name or any(page.columns[i]))
    taken = {ids, *taxa}
    others = [i for i, name in enumerate(page.names) if name and i not in taken]
    names = column_ids(page, others)
    grid = read_grid(page, taxa, [ids, *others])
    samples = grid.ids(ids)
    if others:
        page.sheet.remarks.notes.append(f"Took for metadata, not taxa: {listing(names, 12)}.")
    table = fixed_layout(
        page.sheet.name, "QIIME 2 bar plot", grid.matrix, samples, features, "rows"
    )
    metadata = {name: grid.text(i) for name, i in zip(names, others, strict=True)}
    return replace(table, metadata=text_frame(metadata, samples))
