"""Tab-separated files that a spreadsheet reads as they are meant."""

from typing import Any

import pandas as pd


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as "=A1" as a formula; an apostrophe keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def to_tsv(table: pd.DataFrame) -> bytes:
    table = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = pd.Series(map(_as_text, table[name]), table.index, dtype=object)
    return table.to_csv(sep="\t", index=False, lineterminator="\n").encode()
