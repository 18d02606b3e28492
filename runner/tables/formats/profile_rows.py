"""The rows of one sample's profile, and the table that those of all samples add up to."""

from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.numerals import CellError, Numerals, looks_numeric
from esabo.runner.tables.cells.sheet import Row, Sheet
from esabo.runner.tables.formats import profilers
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.layouts import shotgun
from esabo.runner.tables.formats.profilers import KRAKEN, METAPHLAN, PROFILERS, Profiler, column_of
from esabo.runner.tables.lineage import Lineage, from_rank_columns, is_leftover, looks_like_lineage
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import key, rank_of
from esabo.runner.wording import quoted


class Layout(NamedTuple):
    """A layout says which profiler wrote a file, and which column holds what."""

    profiler: Profiler
    header: list[str]  # as keys; empty if there is none
    feature: int
    value: int
    rank: int | None = None
    name: int | None = None
    sample: int | None = None  # where a file may hold several
    twin: int | None = None

    @property
    def kind(self) -> str:
        """Return what all files of one table must share: the tool, and the unit of its values."""
        has_choice = "|" in self.profiler.value and not self.profiler.tree
        return self.profiler.tool + (f" {self.header[self.value]}" if has_choice else "")


def _filled(row: Row) -> list[str]:
    """Return a row's cells without the blanks that a spreadsheet pads it with."""
    cells = row.cells()
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def layout_of(sheet: Sheet) -> Layout | None:
    """Return the layout of a profile, or None if the sheet is none."""
    for row in sheet.preview[:40]:
        cells = _filled(row)
        keys = list(map(key, cells))
        if one := next((one for one in PROFILERS if one.fits(keys)), None):
            headings = one.feature, one.value, one.rank, one.name, one.sample, one.twin
            feature, value, *others = (column_of(heading, keys) for heading in headings)
            return Layout(one, keys, feature or 0, value or 0, *others) if one.is_profile else None
        if shotgun.is_report_row(cells):
            return Layout(KRAKEN, [], len(cells) - 2, 1, rank=len(cells) - 3, name=len(cells) - 1)
        is_clade = len(cells) == 2 and (looks_like_lineage(cells[0]) or is_leftover(cells[0]))
        if is_clade and looks_numeric(cells[1]):
            return Layout(METAPHLAN, [], 0, 1)
        if not row.is_comment and len(cells) > 1:
            return None
    return None


def _body(sheet: Sheet, layout: Layout) -> Iterator[tuple[Row, list[str]]]:
    """Yield the rows below the header, with a cell for each of its columns."""
    started = not layout.header
    needed = [i for i in (layout.feature, layout.value, layout.name) if i is not None]
    for row in sheet.rows:
        if not started:
            started = list(map(key, _filled(row))) == layout.header
        elif not row.is_comment and any(cells := row.cells()):
            if len(cells) <= max(needed) or not (cells[layout.feature] and cells[max(needed)]):
                raise InputError(
                    f"{sheet.place(row.number)}: the row is incomplete. If it is the last, the "
                    "file may be cut off; copy it again."
                )
            yield row, cells + [""] * (len(layout.header) - len(cells))


def _cell(cells: list[str], column: int | None) -> str:
    return "" if column is None else cells[column]


def _depth(sheet: Sheet, layout: Layout, row: Row, cells: list[str]) -> int:
    """Return how deep in a report's tree a row is, as its depth column or its indentation says."""
    stated = _cell(cells, column_of("depth", layout.header))
    if stated.isdecimal():
        return int(stated)
    indent = shotgun.indent_of(row.line.split(b"\t")[layout.name or 0].decode())
    if not indent and profilers.rank_of_code(_cell(cells, layout.rank)) in shotgun.NEVER_AT_TOP:
        raise shotgun.lost_indentation(sheet.place(row.number))
    return indent


class Collection:
    """This gathers the cells of all profiles. Only a feature's first row is looked at closely."""

    def __init__(self) -> None:
        self.features: dict[tuple[str, str], int] = {}  # by name, and what tells namesakes apart
        self.lineages: list[Lineage] = []
        self.parents: list[int] = []
        self.ranks: list[str] = []  # as the files write them
        self.samples: dict[str, str] = {}  # -> its file
        self.values, self.rows, self.columns = array("d"), array("i"), array("i")

    def _new_sample(self, sample: str, file: str) -> int:
        if sample in self.samples:
            raise InputError(
                f"{self.samples[sample]} and {file} are both the sample {quoted(sample)}. Keep one "
                "file for each sample, or list the files with a sample id before each."
            )
        self.samples[sample] = file
        return len(self.samples) - 1

    def _lineage(self, layout: Layout, cells: list[str], parent: int) -> Lineage:
        if layout.profiler.tree:
            above = self.lineages[parent] if parent >= 0 else ()
            code, name = _cell(cells, layout.rank), _cell(cells, layout.name)
            return shotgun.kraken_lineage(above, code, name)
        if layout.rank is not None:
            return profilers.lone_lineage(cells[layout.rank], cells[layout.feature])
        about = zip(layout.header, cells, strict=False)
        ranks = {rank: [cell] for name, cell in about if (rank := rank_of(name))}
        return from_rank_columns(ranks)[0] if ranks else ()

    def add(self, sheet: Sheet, layout: Layout, sample: str) -> None:
        """Add a file's rows. They are of `sample`, unless they name several samples themselves."""
        body = list(_body(sheet, layout))
        numerals = Numerals(dict.fromkeys(c[layout.value] for _, c in body), sheet.delimiter, False)
        listed = [_cell(cells, layout.sample) for _, cells in body]
        own = dict.fromkeys(listed or [""])
        columns = {n: self._new_sample(n if len(own) > 1 else sample, sheet.name) for n in own}
        above: list[tuple[int, int]] = []  # the depths and rows of a clade's ancestors
        seen = set()
        for (row, cells), its_sample in zip(body, listed, strict=True):
            feature, parent = (cells[layout.feature], _cell(cells, layout.twin)), -1
            if layout.profiler.tree:
                depth = _depth(sheet, layout, row, cells)
                while above and above[-1][0] >= depth:
                    above.pop()
                parent = above[-1][1] if above else -1
                above.append((depth, self.features.get(feature, len(self.features))))
            if feature not in self.features:
                self.features[feature] = len(self.features)
                self.lineages.append(self._lineage(layout, cells, parent))
                self.parents.append(parent)
                self.ranks.append(_cell(cells, layout.rank))
            cell = self.features[feature], columns[its_sample]
            try:
                value = numerals.value(cells[layout.value])
            except CellError as error:
                raise InputError(f"{sheet.place(row.number)}: {error}") from None
            if cell in seen:
                raise InputError(
                    f"{sheet.place(row.number)}: a duplicate row for {quoted(feature[0])}. Give "
                    "each sample a file of its own."
                )
            seen.add(cell)
            if value:
                self.values.append(value)
                self.rows.append(cell[0])
                self.columns.append(cell[1])
        limits.NONZERO_CELLS.check(len(self.values), sheet.name)

    def merged(self, layout: Layout, source: str, remarks: Remarks) -> Abundance:
        """Return the table of all the files that were added, which had this layout."""
        profiler = layout.profiler
        if profiler.uniform:
            profilers.check_uniform(profiler, "of levels", list(filter(None, self.ranks)), source)
        names, twins = (list(part) for part in zip(*self.features, strict=True))
        entries = np.asarray(self.values), (np.asarray(self.rows), np.asarray(self.columns))
        table = Abundance(
            source,
            f"{profiler.tool}, a file for each sample",
            sparse.csr_array(entries, shape=(len(names), len(self.samples))),
            names,
            list(self.samples),
            settled_by="each file is a sample",
            rigid=True,
            lineages=self.lineages if any(self.lineages) else [],
            parents=np.array(self.parents) if profiler.tree else None,
        )
        value = layout.header[layout.value] if layout.header else ""
        return profilers.finished(table, profiler, value, twins, remarks)
