"""A file for each sample, as MetaPhlAn, Kraken, Bracken, Emu, sylph and Kaiju write them."""

import hashlib
import os
import re
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables import limits
from esabo.runner.tables.cells.numerals import CellError, Numerals, looks_numeric
from esabo.runner.tables.cells.sheet import Row, Sheet
from esabo.runner.tables.cells.source import checksum, open_source, progress_bar
from esabo.runner.tables.formats.abundance import Abundance
from esabo.runner.tables.formats.layouts import shotgun
from esabo.runner.tables.formats.registry import side_sheet
from esabo.runner.tables.identifiers import FILE_SUFFIXES
from esabo.runner.tables.lineage import Lineage, from_rank_columns, is_leftover, looks_like_lineage
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import key, rank_of
from esabo.runner.wording import count, listing, quoted

_TOOLS = "MetaPhlAn, Kraken, Bracken, Emu, sylph or Kaiju"
_HIDDEN = re.compile(r"(^|/)(\.|__MACOSX)")
_LONGEST_LIST = 1 << 24  # bytes


class _Layout(NamedTuple):
    tool: str
    feature: int
    value: int
    header: list[str]  # as keys; empty if there is none
    sample: int | None = None  # where a file may hold several


# Each tool's column of features, those of values (the best first), and that of samples.
_HEADERS = {
    "Bracken": ("name", ("newestreads",), ""),
    "Emu": ("taxid", ("estimatedcounts", "abundance"), ""),
    "sylph": ("genomefile", ("taxonomicabundance",), "samplefile"),
    "Kaiju": ("taxonname", ("reads",), "file"),
    "MetaPhlAn": ("cladename", ("relativeabundance",), ""),
}


def _filled(row: Row) -> list[str]:
    """Return a row's cells without the blanks that a spreadsheet pads it with."""
    cells = row.cells()
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _layout(sheet: Sheet) -> _Layout | None:
    for row in sheet.preview[:40]:
        cells = _filled(row)
        keys = list(map(key, cells))
        for tool, (feature, values, sample) in _HEADERS.items():
            if feature in keys and (found := [keys.index(v) for v in values if v in keys]):
                column = keys.index(sample) if sample in keys else None
                return _Layout(tool, keys.index(feature), found[0], keys, column)
        if shotgun.is_report_row(cells):
            return _Layout("Kraken", len(cells) - 2, 1, [])
        is_clade = len(cells) == 2 and (looks_like_lineage(cells[0]) or is_leftover(cells[0]))
        if is_clade and looks_numeric(cells[1]):
            return _Layout("MetaPhlAn", 0, 1, [])
        if not row.is_comment and len(cells) > 1:
            return None
    return None


class _Collection:
    """This gathers the cells of all profiles. Only a feature's first row is looked at closely."""

    def __init__(self) -> None:
        self.features: dict[str, int] = {}
        self.lineages: list[Lineage] = []
        self.parents: list[int] = []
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

    def _lineage(self, layout: _Layout, cells: list[str], parent: int) -> Lineage:
        if layout.tool == "Kraken":
            above = self.lineages[parent] if parent >= 0 else ()
            return shotgun.kraken_lineage(above, cells[-3], cells[-1])
        about = dict(zip(layout.header, cells, strict=False))
        if layout.tool == "Bracken" and "taxonomylvl" in about:
            return shotgun.bracken_lineage(about["taxonomylvl"], about["name"])
        ranks = {rank: [cell] for name, cell in about.items() if (rank := rank_of(name))}
        return from_rank_columns(ranks)[0] if ranks else ()

    def _body(self, sheet: Sheet, layout: _Layout) -> Iterator[tuple[Row, list[str]]]:
        started = not layout.header
        last = layout.feature + 1 if layout.tool == "Kraken" else layout.feature  # Kraken's name
        width = max(last, layout.value) + 1
        for row in sheet.rows:
            if not started:
                started = list(map(key, _filled(row))) == layout.header
            elif not row.is_comment and any(cells := row.cells()):
                if len(cells) < width or not cells[layout.feature] or not cells[width - 1]:
                    raise InputError(
                        f"{sheet.place(row.number)}: the row is incomplete. If it is the last, the "
                        "file may be cut off; copy it again."
                    )
                yield row, cells[:width] if layout.tool == "Kraken" else cells

    def add(self, sheet: Sheet, layout: _Layout, sample: str) -> None:
        body = list(self._body(sheet, layout))
        numerals = Numerals(dict.fromkeys(c[layout.value] for _, c in body), sheet.delimiter, False)
        listed = ["" if layout.sample is None else cells[layout.sample] for _, cells in body]
        own = dict.fromkeys(listed or [""])
        columns = {n: self._new_sample(n if len(own) > 1 else sample, sheet.name) for n in own}
        above: list[tuple[int, int]] = []  # the indents and rows of a Kraken clade's ancestors
        seen = set()
        for (row, cells), its_sample in zip(body, listed, strict=True):
            feature, parent = cells[layout.feature], -1
            if layout.tool == "Kraken":
                indent = shotgun.indent_of(row.line.split(b"\t")[len(cells) - 1].decode())
                while above and above[-1][0] >= indent:
                    above.pop()
                parent = above[-1][1] if above else -1
                if not indent and cells[-3][0] in "PCOFGS":
                    raise shotgun.lost_indentation(sheet.place(row.number))
                above.append((indent, self.features.get(feature, len(self.features))))
            if feature not in self.features:
                self.features[feature] = len(self.features)
                self.lineages.append(self._lineage(layout, cells, parent))
                self.parents.append(parent)
            cell = self.features[feature], columns[its_sample]
            try:
                value = numerals.value(cells[layout.value])
            except CellError as error:
                raise InputError(f"{sheet.place(row.number)}: {error}") from None
            if cell in seen:
                raise InputError(
                    f"{sheet.place(row.number)}: a duplicate row for {quoted(feature)}. Give each "
                    "sample a file of its own."
                )
            seen.add(cell)
            if value:
                self.values.append(value)
                self.rows.append(cell[0])
                self.columns.append(cell[1])
        limits.NONZERO_CELLS.check(len(self.values), sheet.name)


def listed_files(path: Path) -> dict[Path, str] | None:
    """Map a folder's files, or those that a file lists, to their given sample ids, or to ""."""
    if path.is_dir():
        for pattern in ("*", "**/*"):  # a pipeline may give each sample a folder
            inside = sorted(file.relative_to(path) for file in path.glob(pattern) if file.is_file())
            if visible := [file for file in inside if not _HIDDEN.search(file.as_posix())]:
                break
        return {path / file: "" for file in visible}
    if not path.is_file() or path.stat().st_size > _LONGEST_LIST:
        return None
    with path.open("rb") as file:
        if len(re.split(rb"[\t,]", file.readline(1000))) > 2:
            return None
    lines = [line for line in path.read_text("utf-8-sig", "replace").splitlines() if line.strip()]
    rows = [[cell.strip(' "') for cell in re.split("[\t,]", line)] for line in lines]
    exists = [os.path.isfile(path.parent / row[-1]) for row in rows[:20]]
    if 2 * sum(exists) <= len(exists):
        return None
    if not exists[0] and not re.search(r"[./]", rows[0][-1]):  # a header
        del rows[0]
    return {path.parent / row[-1]: row[0] if len(row) > 1 else "" for row in rows}


def _sample_names(files: Sequence[Path]) -> list[str]:
    names = [FILE_SUFFIXES.sub("", file.name) or file.name for file in files]
    return [file.parent.name for file in files] if len(set(names)) == 1 < len(files) else names


def read(
    files: dict[Path, str], name: str, is_folder: bool, progress: bool, remarks: Remarks
) -> tuple[Abundance, str]:
    """Return the table and its checksum. Only a folder may hold files that are no profiles."""
    collection = _Collection()
    digest = hashlib.sha256()
    others, unterminated = [], []
    kinds: dict[str, str] = {}  # -> the first file of that kind
    with progress_bar(progress, iterable=files, desc="Reading profiles", unit=" files") as bar:
        for file, name_of_file in zip(bar, _sample_names(list(files)), strict=True):
            sample = files[file] or name_of_file
            if is_folder and not file.stat().st_size:
                others.append(file.name)
                continue
            with open_source(file, remarks) as source:
                sheet = side_sheet(source, forgiving=is_folder)
                if sheet is None or (layout := _layout(sheet)) is None:
                    if not is_folder:
                        raise InputError(
                            f"{file} is no profile of {_TOOLS}. To put two tables of the same "
                            "samples together, name one and give the other with --join."
                        )
                    others.append(file.name)
                    continue
                kind = f"Emu {layout.header[layout.value]}" if layout.tool == "Emu" else layout.tool
                kinds.setdefault(kind, file.name)
                if len(kinds) > 1:
                    mixed = " and ".join(f"{kind} ({first})" for kind, first in kinds.items())
                    raise InputError(
                        f"{name} mixes the files of {mixed}. Name those of one kind, as in "
                        f"{Path(name, '*' + file.suffix)}, or give them a folder of their own."
                    )
                collection.add(sheet, layout, sample)
                digest.update(f"{sample} {checksum(file)}".encode(errors="replace"))
                if sheet.unterminated() and layout.tool != "MetaPhlAn":
                    unterminated.append(file.name)
    if not collection.features:
        raise InputError(
            f"{name} is a folder with no profile of {_TOOLS}. Name the table inside it."
            if is_folder
            else f"{name}: every profile is empty. Check the profiler's runs."
        )
    if others:
        remarks.warnings.append(
            f"Left out {count(len(others), 'file')} of {name}, as no profile: {listing(others)}."
        )
    if unterminated:
        remarks.notes.append(
            f"No line end follows the last row of {listing(unterminated)}. It may be cut off."
        )
    return _merged(collection, name, next(iter(kinds)).split()[0]), digest.hexdigest()


def _merged(found: _Collection, name: str, tool: str) -> Abundance:
    features, samples = list(found.features), list(found.samples)
    entries = np.asarray(found.values), (np.asarray(found.rows), np.asarray(found.columns))
    if tool == "Bracken" and len(levels := {r: None for one in found.lineages for r, _ in one}) > 1:
        raise InputError(f"{name} mixes the levels {listing(levels)}. Keep the files of one level.")
    return Abundance(
        name,
        f"{tool}, a file for each sample",
        sparse.csr_array(entries, shape=(len(features), len(samples))),
        features,
        samples,
        settled_by="each file is a sample",
        rigid=True,
        lineages=found.lineages if any(found.lineages) else [],
        parents=np.array(found.parents) if tool == "Kraken" else None,
        several_ranks=tool == "Emu",
        leftovers=("Viruses",) if tool == "Kaiju" else (),
    )
