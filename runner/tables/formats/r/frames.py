"""R's vectors, matrices and data frames, as numbers or as text."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.runner.tables import limits
from esabo.runner.tables.formats.r.encodings import NA_INTEGER
from esabo.runner.tables.formats.r.serialized import NULL, RObject, Type

NA = "NA"
_NUMBERS = (Type.LOGICAL, Type.INTEGER, Type.DOUBLE)
_SECONDS_A_UNIT = {"Date": 86_400, "POSIXct": 1}
_LAST_SECOND = 2.5e11  # in the year 9892


def members(node: RObject) -> list[tuple[str, RObject]]:
    """Return the parts of a list, an environment or an S4 object. Unnamed ones count from 1."""
    if node.type is Type.S4:
        return list(node.attributes.items())
    if node.type is Type.LIST:
        names = texts(node.attributes.get("names", NULL)) or [""] * len(node.value)
        pairs = list(zip(names, node.value, strict=True))
    else:
        pairs = node.value if node.type in (Type.PAIRLIST, Type.ENVIRONMENT) else []
    return [(name or str(i), member) for i, (name, member) in enumerate(pairs, 1)]


def part(node: RObject, *paths: str) -> RObject:
    """Return what lies at the first of these paths of slots or names, such as 'colData/nrows'."""
    for path in paths:
        found = node
        for step in filter(None, path.split("/")):
            found = found.attributes.get(step) or dict(members(found)).get(step, NULL)
        if found is not NULL:
            return found
    return NULL


def classes(node: RObject) -> list[str]:
    """Return an object's classes, the most specific first."""
    return texts(node.attributes.get("class", NULL))


def counted(length: int) -> list[str]:
    """Return the names that R gives to rows that have none."""
    return [str(i + 1) for i in range(length)]


def numbers(node: RObject) -> np.ndarray:
    """Return a vector's numbers, with NaN for NA."""
    if isinstance(node.value, range):
        limits.NONZERO_CELLS.check(len(node.value), "A sequence in the R file")
    values = np.asarray(node.value)
    if "integer64" in classes(node):  # data.table's large counts, in the bits of doubles
        values = values.astype(float).view(np.int64)
        return np.where(values == -(2**63), np.nan, values)
    if node.type is Type.DOUBLE:
        return values.astype(float)
    return np.where(values == NA_INTEGER, np.nan, values)


def holds_numbers(node: RObject) -> bool:
    """Say whether a vector holds amounts or truth values, and not factors or dates."""
    return node.type in _NUMBERS and not {"factor", *_SECONDS_A_UNIT} & set(classes(node))


def texts(node: RObject) -> list[str]:
    """Return a vector's elements as R prints them, or nothing for another kind of object."""
    if node.type is Type.CHARACTER:
        return [NA if text is None else text for text in node.value]
    if node.type is Type.S4 and "Rle" in classes(node):
        lengths = numbers(part(node, "lengths")).astype(int)
        limits.LINES.check(lengths.sum(), "A column in the R file")
        return list(np.repeat(np.array(texts(part(node, "values")), object), lengths))
    if node.type not in _NUMBERS:
        return []
    distinct, places = np.unique(numbers(node), return_inverse=True)
    known = distinct[~np.isnan(distinct)]
    if "levels" in node.attributes and node.type is Type.INTEGER:
        levels = [NA, *texts(node.attributes["levels"])]
        words = [levels[int(code)] for code in known]
    elif unit := next(filter(None, map(_SECONDS_A_UNIT.get, classes(node))), None):
        words = _dates((np.floor(known) if unit > 1 else known) * unit, node)
    elif node.type is Type.LOGICAL:
        words = ["TRUE" if value else "FALSE" for value in known]
    else:
        words = [f"{value:.15g}" for value in known]
    return np.array([*words, NA], object)[places].tolist()


def _dates(seconds: np.ndarray, node: RObject) -> list[str]:
    seconds = np.where(abs(seconds) < _LAST_SECOND, seconds, np.nan)
    times = pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")
    with suppress(LookupError, ValueError, OSError):  # no zone, or one that is not known here
        times = times.tz_convert(texts(part(node, "tzone"))[0] or "UTC")
    words = times.strftime("%Y-%m-%d %H:%M:%S").fillna(NA)
    if all(word.endswith(("00:00:00", NA)) for word in words):
        return [word.partition(" ")[0] for word in words]
    return list(words)


@dataclass(eq=False)
class Frame:
    """A frame is a matrix or a data frame. Its cells are converted only when they are asked for."""

    node: RObject
    height: int
    names: list[str]  # of the columns, if they have any
    rows: list[str]  # none where R merely counts them
    columns: list[RObject] | None = None  # a matrix has none
    width: int = 0

    @property
    def is_sparse(self) -> bool:
        """Say whether only the cells that are not zero are stored."""
        return self.columns is None and "dim" not in self.node.attributes

    @cached_property
    def numeric(self) -> list[bool]:
        """Say of each column whether it holds numbers."""
        if self.columns is None:
            return [self.node.type is not Type.CHARACTER] * self.width
        return list(map(holds_numbers, self.columns))

    @cached_property
    def cells(self) -> list[list[str]]:
        """Return each column as text."""
        if self.columns is None:
            whole = self.node
            if self.is_sparse:
                whole = RObject(Type.DOUBLE, self.matrix().toarray().ravel("F"))
            flat = texts(whole)
            return [flat[i * self.height : (i + 1) * self.height] for i in range(self.width)]
        return list(map(_column_texts, self.columns))

    def matrix(self) -> sparse.csr_array:
        """Return the columns that hold numbers."""
        if self.is_sparse:
            return _sparse_matrix(self.node, (self.height, self.width))
        if self.columns is None:
            return sparse.csr_array(numbers(self.node).reshape(self.width, self.height).T)
        kept = [numbers(column) for column in self.columns if holds_numbers(column)]
        return sparse.csr_array(np.reshape(kept, (len(kept), self.height)).T)


def frame_of(node: RObject) -> Frame | None:
    """Return the object as a frame, if it is any kind of matrix or data frame."""
    slots = node.attributes
    if node.type is Type.LIST and "row.names" in slots:
        rows = slots["row.names"]
        if rows.type is Type.INTEGER and len(rows.value) == 2 and rows.value[0] == NA_INTEGER:
            return _data_frame(node, abs(int(rows.value[1])), [])  # R's short form of 1 to n
        return _data_frame(node, len(rows.value), texts(rows))
    if {"listData", "nrows"} <= slots.keys():  # Bioconductor's DataFrame
        height = int(slots["nrows"].value[0])
        return _data_frame(slots["listData"], height, texts(part(node, "rownames")))
    if "DelayedMatrix" in classes(node):
        return frame_of(part(node, "seed"))
    if "simple_triplet_matrix" in classes(node):
        shape = [part(node, side).value[0] for side in ("nrow", "ncol")]
    elif node.type in (*_NUMBERS, Type.CHARACTER):
        shape = part(node, "dim").value
    elif "Dim" in slots and "uplo" not in slots and {"x", "i", "j"} & slots.keys():
        shape = slots["Dim"].value  # of the Matrix package; with uplo, it is half of a square
    else:
        return None
    if len(shape) != 2:
        return None
    height, width = map(int, shape)
    limits.AXIS.check(max(height, width), "A matrix in the R file")
    row_names, names = map(texts, part(node, "dimnames", "Dimnames").value or (NULL, NULL))
    if len(row_names) not in (0, height) or len(names) not in (0, width):
        raise ValueError("a matrix and its names differ in length")
    return Frame(node, height, names, row_names, width=width)


def _data_frame(holder: RObject, height: int, rows: list[str]) -> Frame:
    limits.LINES.check(height, "A data frame in the R file")
    named = list(_flattened(holder))
    if any(column.type is not Type.S4 and len(column.value) != height for _, column in named):
        raise ValueError("a data frame's columns differ in length")
    return Frame(holder, height, [n for n, _ in named], rows, [c for _, c in named], len(named))


def _flattened(holder: RObject) -> Iterator[tuple[str, RObject]]:
    """Yield a data frame's columns. One that is a table itself gives each of its own."""
    for name, column in members(holder):
        if (inner := frame_of(column)) is None:
            if column.type in (*_NUMBERS, Type.CHARACTER) or _column_texts(column):
                yield name, column
            continue
        parts = inner.columns
        if parts is None and inner.node.type is Type.CHARACTER:
            parts = [RObject(Type.CHARACTER, cells) for cells in inner.cells]
        elif parts is None:
            parts = [RObject(Type.DOUBLE, values) for values in inner.matrix().toarray().T]
        for i, own in enumerate(parts):
            label = inner.names[i] if inner.names else i + 1
            yield name if len(parts) == 1 else f"{name}.{label}", own


def _column_texts(column: RObject) -> list[str]:
    if column.type is Type.ALTREP:
        raise ValueError("only its own R package can unpack one of the columns")
    if column.type is not Type.LIST:
        return texts(column)
    if all(cell.type is Type.CHARACTER for cell in column.value):
        return [";".join(texts(cell)) for cell in column.value]  # such as lineages
    return []


def _sparse_matrix(node: RObject, shape: tuple[int, int]) -> sparse.csr_array:
    """Convert a matrix of the packages Matrix or slam. SciPy checks the indices on the way."""
    found = {slot: part(node, slot) for slot in "ijpxv"}
    slots = {slot: numbers(vector) for slot, vector in found.items() if vector is not NULL}
    if "i" not in slots and "j" not in slots:
        return sparse.csr_array(slots["x"].reshape(shape, order="F"))
    if "p" in slots:  # where each column or row starts
        lengths = np.diff(slots["p"]).astype(int)
        if lengths.sum() != len(slots.get("i", slots.get("j", ()))):
            raise ValueError("a sparse matrix has lost cells")
        slots["j" if "i" in slots else "i"] = np.repeat(np.arange(len(lengths)), lengths)
    first = 1 if "v" in slots else 0
    rows, columns = (slots[side].astype(int) - first for side in "ij")
    values = slots.get("x", slots.get("v", np.ones(len(rows))))
    return sparse.coo_array((values, (rows, columns)), shape=shape).tocsr()
