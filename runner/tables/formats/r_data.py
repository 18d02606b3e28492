"""R's .rds and .rda files, through rdata's parser. It reads data alone, and no code is run."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd
from scipy import sparse

from esabo.core.errors import InputError
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.formats.objects import Content, as_ids, as_text
from esabo.runner.wording import listing, quoted

KIND = "R data"
_MAGIC = (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n", b"A\n2\n", b"A\n3\n", b"RDA2\n", b"RDA3\n")
_LATIN_1 = 4  # among a string's flags


def recognises(head: bytes) -> bool:
    """Say whether a file starts like one that R has saved."""
    return head.startswith(_MAGIC)


def _type(node: Any) -> str:
    return "NILVALUE" if node is None else node.info.type.name


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while _type(node) == "LIST":
        yield _string((node.tag.referenced_object or node.tag).value), node.value[0]
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_pairs(None if node is None else node.attributes))


def _string(node: Any) -> str:
    encoding = "latin-1" if node.info.gp & _LATIN_1 else "utf-8"
    return "NA" if node.value is None else node.value.decode(encoding, errors="replace")


def _strings(node: Any) -> list[str]:
    """Return any vector's elements as R would print them."""
    if _type(node) == "STR":
        return list(map(_string, node.value))
    if _type(node) not in ("INT", "REAL", "LGL"):
        return []
    values, levels = _numbers(node), _strings(_attributes(node).get("levels"))
    if "Date" in _classes(node):
        return list(pd.to_datetime(values, unit="D").strftime("%Y-%m-%d").fillna("NA"))
    if levels or _type(node) == "LGL":
        words = ["", *levels] if levels else ["FALSE", "TRUE"]
        return ["NA" if np.isnan(v) else words[int(v)] for v in values]
    return ["NA" if np.isnan(v) else f"{v:.15g}" for v in values]


def _numbers(node: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)


def _classes(node: Any) -> list[str]:
    return _strings(_attributes(node).get("class"))


def _frame(node: Any) -> pd.DataFrame | None:
    """Convert a matrix, or a data frame, whose cells then become text."""
    about = _attributes(node)
    shape = _strings(about.get("dim"))
    if _type(node) in ("STR", "INT", "REAL", "LGL") and len(shape) == 2:
        cells = np.array(_strings(node), object) if _type(node) == "STR" else _numbers(node)
        names = about["dimnames"].value if "dimnames" in about else [None, None]
        rows, columns = (_strings(side) or None for side in names)
        return pd.DataFrame(cells.reshape(tuple(map(int, shape)), order="F"), rows, columns)
    if _type(node) != "VEC" or "row.names" not in about:
        return None
    every = list(zip(_strings(about["names"]), map(_strings, node.value), strict=True))
    kept = [(name, cells) for name, cells in every if cells]  # a column of lists has none
    rows = _strings(about["row.names"])
    numbered = _type(about["row.names"]) != "STR" and rows[:1] in ([], ["NA"])  # R's short form
    frame = pd.DataFrame(dict(enumerate(cells for _, cells in kept)), None if numbered else rows)
    return frame.set_axis([name for name, _ in kept], axis=1)


def _described(node: Any, ids: list[str]) -> dict[str, list[str]]:
    if (frame := _frame(node)) is None:
        return {}
    frame = frame.set_axis(list(map(as_text, frame.index))).reindex(ids).fillna("")
    columns: dict[str, list[str]] = {}
    for name, cells in frame.items():
        label = f"{name}.1" if str(name) in columns else str(name)
        columns[label] = [as_text(cell) for cell in cells]
    return columns


def _phyloseq(node: Any, name: str) -> Content:
    slots = _attributes(node)
    counts = slots.get("otu_table", node)
    if (frame := _frame(counts)) is None:
        raise InputError(f"{name}: the phyloseq object has no otu_table. Save one that has.")
    if not _numbers(_attributes(counts)["taxa_are_rows"])[0]:
        frame = frame.T
    features, samples = as_ids(frame.index, "taxon", name), as_ids(frame.columns, "sample", name)
    taxonomy = _described(slots.get("tax_table"), features)
    metadata = _described(slots.get("sam_data"), samples)
    return Content(sparse.csr_array(frame.to_numpy(float)), features, samples, taxonomy, metadata)


def _is_phyloseq(node: Any) -> bool:
    return bool({"phyloseq", "otu_table"} & set(_classes(node)))


def _chosen(objects: dict[str, Any], name: str, asked: str) -> Any:
    marks = {"dim", "row.names"}  # the attributes of a matrix and of a data frame
    tables = {k: v for k, v in objects.items() if _is_phyloseq(v) or marks & set(_attributes(v))}
    if asked and asked not in tables:
        raise InputError(
            f"{name} holds no table {quoted(asked)}. Choose from {listing(tables, 30)}."
        )
    if asked:
        return tables[asked]
    likely = [k for k in tables if _is_phyloseq(tables[k])] or list(tables)
    if len(likely) > 1:
        raise InputError(
            f"{name} holds several tables. Choose with --sheet from {listing(likely, 30)}."
        )
    if not likely:
        kinds = {"".join(_classes(node)[:1]) or _type(node).lower() for node in objects.values()}
        raise InputError(
            f"{name} holds no phyloseq object, matrix or data frame, but {listing(sorted(kinds))}. "
            "In R, convert it to one of those and save that."
        )
    return tables[likely[0]]


def parse(stream: IO[bytes], name: str, asked: str = "") -> Content | bytes:
    """Return a phyloseq object's content, or any other table as tab-separated text."""
    parser = require("rdata.parser")
    content = stream.read()
    is_workspace = content.startswith(b"RD")
    with warnings.catch_warnings(action="ignore"):  # about the file's extension
        top = parser.parse_data(content, extension=".rda" if is_workspace else ".rds").object
    objects = dict(_pairs(top)) if is_workspace else {"": top}
    if _type(top) == "VEC" and list(_attributes(top)) == ["names"]:
        objects = dict(zip(_strings(_attributes(top)["names"]), top.value, strict=True))
    node = _chosen(objects, name, asked)
    if _is_phyloseq(node):
        return _phyloseq(node, name)
    if (frame := _frame(node)) is None:
        raise InputError(f"{name} holds an array that is no matrix. In R, save a matrix.")
    named = not isinstance(frame.index, pd.RangeIndex)
    return frame.to_csv(sep="\t", index=named, na_rep="NA", float_format="%.15g").encode()
