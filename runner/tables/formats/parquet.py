"""Parquet and Arrow files, through pyarrow. They go on as text, so every layout applies."""

import io
from typing import IO, Any

from esabo.runner.tables import limits
from esabo.runner.tables.cells.isolation import require
from esabo.runner.tables.formats.objects import as_text

KIND = "Parquet or Arrow"
_PARQUET, _ARROW = b"PAR1", b"ARROW1\0"


def recognises(head: bytes) -> bool:
    """Say whether a file starts like Parquet or Arrow."""
    # A header may start with a gene's name, but does not go on with a control character.
    return head.startswith(_ARROW) or (head.startswith(_PARQUET) and head[4:5] in b"\x15\x19\0")


def _writable(column: Any) -> Any:
    arrow = require("pyarrow", "parquet")
    if arrow.types.is_nested(column.type) or "binary" in str(column.type):
        return arrow.array(map(as_text, column.to_pylist()), arrow.string())
    return column.cast(column.type.value_type) if arrow.types.is_dictionary(column.type) else column


def parse(stream: IO[bytes], name: str) -> bytes:
    """Return the table as tab-separated text. This is meant for a process of its own."""
    arrow, csv = require("pyarrow", "parquet"), require("pyarrow.csv", "parquet")
    is_arrow = stream.read(len(_ARROW)) == _ARROW
    stream.seek(0)
    if is_arrow:
        table = arrow.ipc.open_file(stream).read_all()
    else:
        parquet = require("pyarrow.parquet", "parquet")
        file = parquet.ParquetFile(stream, page_checksum_verification=True)
        limits.LINES.check(file.metadata.num_rows, name)
        table = file.read(use_threads=False)
        if table.num_rows != file.metadata.num_rows:
            raise ValueError("rows are missing")
    table.validate(full=True)
    # pandas writes its index last.
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(table.num_columns), key=lambda k: table.column_names[k] not in index)
    names = [table.column_names[k] for k in order]
    names = ["" if label.startswith("__index_level_") else label for label in names]
    table = arrow.table([_writable(table.column(k)) for k in order], names)
    text = io.BytesIO()
    csv.write_csv(table, text, csv.WriteOptions(delimiter="\t"))
    return text.getvalue()
