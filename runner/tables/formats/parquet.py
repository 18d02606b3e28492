"""Parquet and Arrow files, through pyarrow. They go on as text, so every layout applies."""

import io
import re
from typing import IO, Any

from esabo.runner.tables import limits
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.formats.objects import as_text, check_filled
from esabo.runner.tables.vocabulary import names_ids

KIND = "Parquet or Arrow"
# A header may start with a gene's name, but does not go on with a control character.
_START = re.compile(
    rb"(?P<parquet>PAR1[\x15\x19\0])|(?P<file>ARROW1\0)|(?P<feather>FEA1\0)|"
    rb"(?P<stream>\xff{4}...\0)",
    re.DOTALL,
)


def recognises(head: bytes) -> bool:
    """Say whether a file starts like Parquet, Feather, or an Arrow file or stream."""
    return _START.match(head) is not None


def parse(stream: IO[bytes], name: str) -> bytes:
    """Return the table as tab-separated text. This is meant for a process of its own."""
    arrow, csv = require("pyarrow", "parquet"), require("pyarrow.csv", "parquet")
    table = _table(stream, name)
    table.validate(full=True)
    check_filled(table.shape, name)
    columns = list(zip(table.column_names, table.columns, strict=True))
    # pandas writes its index last, and a range of numbers only as a note.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    columns.sort(key=lambda column: column[0] not in index)
    for level in index:
        if isinstance(level, dict) and _range_holds_ids(level, table):
            numbers = arrow.array(range(level["start"], level["stop"], level["step"]))
            columns.insert(0, ("" if level["name"] is None else str(level["name"]), numbers))
    names = ["" if label.startswith("__index_level_") else label for label, _ in columns]
    table = arrow.table([_writable(column) for _, column in columns], names)
    text = io.BytesIO()
    csv.write_csv(table, text, csv.WriteOptions(delimiter="\t"))
    return text.getvalue()


def _range_holds_ids(level: dict[str, Any], table: Any) -> bool:
    """Say whether a RangeIndex names the rows, and does not merely count them."""
    if len(range(level["start"], level["stop"], level["step"])) != table.num_rows:
        return False  # Arrow keeps pandas' note when it drops rows
    if level["name"] is not None:
        return level["name"] not in table.column_names
    has_ids = any(names_ids(field.name) or "string" in str(field.type) for field in table.schema)
    return (level["start"], level["step"]) != (0, 1) and not has_ids


def _table(stream: IO[bytes], name: str) -> Any:
    start = _START.match(stream.read(8))
    assert start is not None
    stream.seek(0)
    if start["feather"]:
        return require("pyarrow.feather", "parquet").read_table(stream)
    if not start["parquet"]:
        ipc = require("pyarrow.ipc", "parquet")
        return (ipc.open_file if start["file"] else ipc.open_stream)(stream).read_all()
    parquet = require("pyarrow.parquet", "parquet")
    file = parquet.ParquetFile(stream, page_checksum_verification=True)
    limits.LINES.check(file.metadata.num_rows, name)
    table = file.read(use_threads=False)
    if table.num_rows != file.metadata.num_rows:
        raise ValueError("rows are missing")
    return table


def _writable(column: Any) -> Any:
    """Return a column in a type that Arrow writes as plain text."""
    arrow = require("pyarrow", "parquet")
    types = arrow.types
    kind = column.type
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        return column
    if str(kind) in ("string", "large_string", "string_view"):
        return column.cast(arrow.large_string())
    if types.is_dictionary(kind):
        chunks = [_writable(chunk.dictionary).take(chunk.indices) for chunk in column.chunks]
        return arrow.chunked_array(chunks)
    return arrow.array(map(as_text, column.to_pylist()), arrow.large_string())
