"""Objects that hold a whole study: where each package keeps counts, taxonomy and samples."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.formats.namesakes import numbered_repeats
from esabo.runner.tables.formats.objects import Columns, Content, as_ids, as_text, choose_assay
from esabo.runner.tables.formats.r.frames import (
    Frame,
    classes,
    counted,
    frame_of,
    members,
    part,
    texts,
)
from esabo.runner.tables.formats.r.serialized import NULL, RObject
from esabo.runner.tables.identifiers import match_ids
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import rank_of
from esabo.runner.wording import count, listing, quoted


class Layout(NamedTuple):
    """A layout gives paths within the object. Of several, between spaces, the first found holds."""

    mark: str  # a class; or a slot, which the classes that extend it have too
    counts: str  # one table, or a list of assays
    taxa: str = ""
    samples: str = ""
    taxa_are_rows: bool | str = True  # or the slot of the counts that says so
    by_position: bool = False  # whether taxa and samples follow the counts' order, whatever the ids
    taxon_ids: str = ""  # these overrule the names of the counts, as sample_ids do
    sample_ids: str = ""
    sources: str = ""  # a table about what the samples were taken from
    source_ids: str = ""  # the column of the samples' table that points to it
    rank_suffix: str = ""  # as in genus_name


LAYOUTS = {
    "phyloseq": Layout("otu_table", "otu_table", "tax_table", "sam_data", "taxa_are_rows"),
    "phyloseq otu_table": Layout("taxa_are_rows", "/", taxa_are_rows="taxa_are_rows"),
    "SummarizedExperiment": Layout(
        "colData",
        # Before Bioconductor 3.10, the assays were a field of a reference class.
        counts="assays/data/listData assays/listData assays/.xData/.->data/listData "
        "assays/.xData/data/listData",
        taxa="rowRanges/elementMetadata elementMetadata",
        samples="colData",
        by_position=True,
        taxon_ids="NAMES rowRanges/partitioning/NAMES rowRanges/ranges/NAMES",
        sample_ids="colData/rownames",
    ),
    "ExpressionSet": Layout("phenoData", "assayData", "featureData/data", "phenoData/data"),
    "microeco": Layout("microtable", "otu_table", "tax_table", "sample_table"),
    "ampvis2": Layout("ampvis2", "abund", "tax", "metadata"),
    "metabaR": Layout(
        "metabarlist",
        counts="reads",
        taxa="motus",
        samples="pcrs",
        taxa_are_rows=False,
        sources="samples",
        source_ids="sample_id",
        rank_suffix="_name",
    ),
}


class Study(NamedTuple):
    """A study is an object in one of the known layouts."""

    node: RObject
    package: str
    layout: Layout

    def at(self, paths: str) -> RObject:
        """Return the part of the object that a field of its layout points to."""
        return part(self.node, *paths.split())

    @property
    def assays(self) -> dict[str, RObject]:
        """Return the tables of abundances by name, if the layout allows for several."""
        counts = self.at(self.layout.counts)
        return {} if frame_of(counts) else dict(members(counts))

    def read(self, name: str, asked: str | None, remarks: Remarks) -> Content:
        """Return the counts, or the assay that was asked for, with the taxonomy and the samples."""
        layout, node = self.layout, self.at(self.layout.counts)
        if assays := self.assays:
            loaders: dict[str, Callable[[], sparse.csr_array]] = {
                title: partial(_matrix, assay, f"{name}, assay {quoted(title)}")
                for title, assay in assays.items()
            }
            title, matrix = choose_assay(loaders, asked, "assay", name, remarks)
            node = assays[title]
        else:
            matrix = _matrix(node, name)
        counts = frame_of(node)
        assert counts is not None
        rows, columns, in_rows = counts.rows, counts.names, layout.taxa_are_rows
        if not (part(node, in_rows).value[0] if isinstance(in_rows, str) else in_rows):
            matrix, rows, columns = matrix.T.tocsr(), columns, rows
        rows = texts(self.at(layout.taxon_ids)) or rows or counted(matrix.shape[0])
        columns = texts(self.at(layout.sample_ids)) or columns or counted(matrix.shape[1])
        if (len(rows), len(columns)) != matrix.shape:
            raise ValueError("the counts and their ids differ in length")
        features = as_ids(_told_apart(rows, remarks), "taxon", name)
        samples = as_ids(columns, "sample", name)
        taxonomy = self._about(layout.taxa, features, remarks)
        metadata = self._about(layout.samples, samples, remarks)
        if layout.source_ids in metadata:
            more = self._about(layout.sources, metadata[layout.source_ids], Remarks())
            metadata |= {title: cells for title, cells in more.items() if title not in metadata}
        if layout.rank_suffix:
            taxonomy = _ranks_ending_in(layout.rank_suffix, taxonomy) or taxonomy
        return Content(matrix, features, samples, taxonomy, metadata, f"{self.package} object")

    def _about(self, paths: str, ids: list[str], remarks: Remarks) -> Columns:
        """Return the table at these paths, with a row for each of the ids."""
        if (frame := frame_of(self.at(paths))) is None or not frame.width or not ids:
            return {}
        by_position = self.layout.by_position and frame.height == len(ids)
        rows = list(range(len(ids))) if by_position else _rows_of(ids, frame)
        if lacking := [label for label, row in zip(ids, rows, strict=True) if row < 0]:
            remarks.warnings.append(
                f"The object's {paths.split()[0]} has no row for {count(len(lacking), 'id')} of "
                f"its counts: {listing(lacking)}."
            )
        columns: Columns = {}
        for title, cells in zip(frame.names or counted(frame.width), frame.cells, strict=True):
            label = f"{title}.1" if title in columns else title
            columns[label] = [as_text(cells[row]) if row >= 0 else "" for row in rows]
        return columns


def study_of(node: RObject) -> Study | None:
    """Return the object as a study, if its layout is known."""
    marks = {*classes(node), *node.attributes}
    studies = (Study(node, *known) for known in LAYOUTS.items() if known[1].mark in marks)
    return next((study for study in studies if study.at(study.layout.counts) is not NULL), None)


def _matrix(node: RObject, name: str) -> sparse.csr_array:
    if (frame := frame_of(node)) is None:
        kind = "".join(classes(node)[:1]) or node.type.name.lower()
        raise InputError(
            f"{name}: the abundances are no matrix in this file, but a {kind}. In R, convert them "
            "with as.matrix, and save the object again."
        )
    if not all(frame.numeric):
        text = [n for n, numeric in zip(frame.names, frame.numeric, strict=False) if not numeric]
        raise InputError(
            f"{name}: the abundances hold text, not numbers, in {listing(text) or 'all columns'}. "
            "In R, remove or convert those, and save the object again."
        )
    return frame.matrix()


def _told_apart(names: list[str], remarks: Remarks) -> list[str]:
    """Number the repeats of a name, which R allows in the rows of a matrix."""
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        remarks.warnings.append(
            f"Several features share a name, and were kept apart by numbers: {listing(repeated)}."
        )
    return numbered_repeats(names)


def _rows_of(ids: list[str], frame: Frame) -> list[int]:
    """Find each id among the row names, or else in the first column, where tibbles keep them."""
    found = [-1] * len(ids)
    for labels in (frame.rows, frame.cells[0], counted(frame.height)):
        rows = match_ids(ids, list(map(as_text, labels)))
        if rows.count(-1) < found.count(-1):
            found = rows
        if 2 * found.count(-1) < len(ids):
            break
    return found


def _ranks_ending_in(suffix: str, columns: Columns) -> Columns:
    named = {t.removesuffix(suffix): cells for t, cells in columns.items() if t.endswith(suffix)}
    return {title: cells for title, cells in named.items() if rank_of(title)}
