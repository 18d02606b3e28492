"""Tab-separated files that a spreadsheet reads as they are meant."""

from pathlib import Path
from typing import Any

import pandas as pd

from esabo.runner.files import write_atomically


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as "=A1" as a formula; an apostrophe keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    table = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = pd.Series(map(_as_text, table[name]), table.index, dtype=object)
    write_atomically(path, table.to_csv(sep="\t", index=False, lineterminator="\n").encode())
