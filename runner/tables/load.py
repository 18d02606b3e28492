"""From a file and options to a `Table`."""

import hashlib
from pathlib import Path

import pandas as pd

from esabo.core.errors import InputError
from esabo.runner.tables.options import TableOptions
from esabo.runner.tables.table import Reading, Table

DEFAULTS = TableOptions()


def load_table(path: str | Path, options: TableOptions = DEFAULTS, progress: bool = False) -> Table:
    """Read a delimited table with taxa in rows."""
    if options != DEFAULTS:
        raise InputError("Table options are not supported yet.")
    try:
        counts = pd.read_csv(path, sep=None, engine="python", index_col=0).T
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from error
    presence = (counts > 0).rename(index=str, columns=str)
    samples, features = presence.shape
    cells = int(presence.to_numpy().sum())
    reading = Reading(
        str(path),
        "text",
        "columns",
        "the default",
        "counts",
        "above zero",
        samples,
        features,
        cells,
    )
    checksums = {"table": hashlib.sha256(Path(path).read_bytes()).hexdigest()}
    depth = counts.sum(axis=1).to_numpy(float)
    return Table(presence, ("",) * features, depth, None, checksums, reading)
