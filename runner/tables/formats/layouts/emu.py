"""Emu's combined table: ranks from the finest up, and then samples, in which blank means absent."""

from dataclasses import replace

from esabo.runner.tables.cells.grid import with_zeros
from esabo.runner.tables.cells.header import Page
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.layouts import plain
from esabo.runner.tables.vocabulary import RANKS, rank_of

_NAMELESS = "unnamed"  # what `plain` calls the row of the reads that were not assigned


def recognises(page: Page) -> bool:
    depths = [RANKS.index(rank) for name in page.names if (rank := rank_of(name))]
    return (
        len(depths) > 1 and depths == sorted(depths, reverse=True) and "superkingdom" in page.keys
    )


def read(page: Page) -> Abundance:
    last = max(i for i, name in enumerate(page.names) if rank_of(name))
    samples = [i for i in page.numeric_columns(()) if i > last]
    table = plain.read(with_zeros(page, samples, lambda cells: True))
    nameless = tuple(name for name in table.features if name.partition(" #")[0] == _NAMELESS)
    return replace(table, format="Emu's combined table", leftovers=nameless)
