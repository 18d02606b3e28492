"""What a matrix or a data frame is for, where no class says so: abundances, or descriptions."""

from itertools import chain

import numpy as np

from esabo.runner.tables.cells.header import alike
from esabo.runner.tables.cells.records import Records
from esabo.runner.tables.cells.sheet import Row, Sheet, tidy
from esabo.runner.tables.formats.objects import Content, as_ids, check_filled, is_whole
from esabo.runner.tables.formats.r.frames import NA, Frame, counted
from esabo.runner.tables.formats.workbook import WIDEST_SIDE_SHEET, named_for_samples
from esabo.runner.tables.identifiers import share_matched
from esabo.runner.tables.remarks import Remarks
from esabo.runner.tables.vocabulary import LEVEL, SAMPLE_IDS, key, names_ids

_SAMPLE_ENDINGS = ("env", "chem", "meta", "metadata", "samdf", "sampledata")  # as in dune.env


def abundances(frames: dict[str, Frame]) -> list[str]:
    """Return the paths of the frames that may hold abundances."""
    return [
        path
        for path, frame in frames.items()
        if not _for_samples(path)
        if _is_long(frame) or (_is_wide(frame) and not _describes_columns(frame, frames))
    ]


def descriptions(frames: dict[str, Frame]) -> dict[str, Frame]:
    """Return the frames that may describe taxa or samples, first those named for samples."""
    taken = abundances(frames)
    return {
        path: frame
        for path, frame in sorted(frames.items(), key=lambda item: not _for_samples(item[0]))
        if path not in taken and frame.width <= WIDEST_SIDE_SHEET
        # A matrix of numbers is some result, such as distances or an ordination.
        if frame.columns is not None or not any(frame.numeric) or _for_samples(path)
    }


def _for_samples(path: str) -> bool:
    name = path.rpartition("/")[2]
    return named_for_samples(name) or name == "map" or key(name).endswith(_SAMPLE_ENDINGS)


def _is_long(frame: Frame) -> bool:
    """Say whether a frame with numbers has several rows for each sample."""
    if frame.columns is None or not any(frame.numeric):
        return False
    samples = [i for i, name in enumerate(frame.names) if key(name) in SAMPLE_IDS]
    return bool(samples) and all(2 * len(set(frame.cells[i])) <= frame.height for i in samples)


def _is_wide(frame: Frame) -> bool:
    """Say whether a frame is mostly numbers, none negative, and no square of distances."""
    named = zip(frame.names, frame.numeric, strict=False)
    text = [n for n, numeric in named if not (numeric or names_ids(n) or LEVEL.fullmatch(key(n)))]
    if sum(frame.numeric) <= max(len(text), 1) or (frame.rows and frame.rows == frame.names):
        return False
    return not (frame.matrix().data < 0).any()


def _describes_columns(frame: Frame, frames: dict[str, Frame]) -> bool:
    """Say whether a frame's rows are another's columns, unless it is itself a matrix of counts."""
    if all(frame.numeric) and is_whole(frame.matrix()):
        return False
    headers = [f.names for f in frames.values() if f is not frame and sum(f.numeric) > 1]
    ids = [frame.rows] if frame.numeric[0] else [frame.rows, frame.cells[0]]
    return any(share_matched(own, header) > 0.5 for own in ids if own for header in headers)


def is_counted(frame: Frame) -> bool:
    """Say whether only their numbers tell a frame's rows apart: no names, and no column of ids."""
    if frame.rows or not frame.names or any(map(names_ids, frame.names)):
        return False
    # Whole numbers in the first column may be ids, unless it is named like the next, as ASV1 is.
    stands_out = frame.width == 1 or not alike(*frame.names[:2])
    for i, cells in enumerate(frame.cells):
        are_serials = i == 0 and stands_out and all(map(str.isdecimal, cells))
        may_be_ids = are_serials or not frame.numeric[i]
        if may_be_ids and len(set(cells)) == frame.height:
            return False
    return True


def _as_text(frame: Frame, count_rows: bool) -> tuple[list[str], list[list[str]]]:
    """Return the header and the columns, the row names first, as R's write.csv has them."""
    names = frame.names or [f"column_{i + 1}" for i in range(frame.width)]
    rows = counted(frame.height) if count_rows else frame.rows
    return (["", *names], [rows, *frame.cells]) if rows else (names, frame.cells)


def as_abundances(frame: Frame, name: str, remarks: Remarks) -> Content | Sheet:
    """Return a frame as rows of text, so that every layout applies. A sparse one stays sparse."""
    check_filled((frame.height, frame.width), name)
    if frame.is_sparse and frame.rows and frame.names:
        ids = as_ids(frame.rows, "row", name), as_ids(frame.names, "column", name)
        return Content(frame.matrix(), *ids, {}, {}, "sparse matrix, R data", is_oriented=False)
    is_matrix = 2 * np.mean(frame.numeric) > 1
    names, columns = _as_text(frame, bool(is_matrix) and is_counted(frame))
    lines = chain([names], map(list, zip(*columns, strict=True)))
    return Sheet(name, (Row.of(*numbered) for numbered in enumerate(lines, 1)), remarks, "\t")


def as_records(frame: Frame, name: str) -> Records:
    """Return a frame as a taxonomy or as metadata, without rows that hold nothing."""
    check_filled((frame.height, frame.width), name)
    names, columns = _as_text(frame, is_counted(frame))
    rows = enumerate(zip(*frame.cells, strict=True))
    kept = [i for i, cells in rows if not {"", NA}.issuperset(cells)] or [0]
    columns = [[tidy(cells[i]) for i in kept] for cells in columns]
    return Records(name, list(map(tidy, names)), columns, [f"row {i + 1}" for i in kept], Remarks())
