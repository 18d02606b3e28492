"""The store's runs and points as flat tables."""

import numpy as np
import pandas as pd
import xarray as xr

from esabo.core.metrics import LINK_KINDS
from esabo.runner.store.variables import DONE, VARIABLES

_STATUS_WORDS = np.array(["waiting", "done", "failed"])


def point_table(store: xr.Dataset) -> pd.DataFrame:
    """A row for each point: its number, its method and whatever was swept."""
    configs = store.attrs["points"]
    keys = [key for key in configs[0] if key in store.coords and key != "replicates"]
    # From the configs, where a whole number beside a null is still a whole number.
    columns = {key: pd.Series([config[key] for config in configs], dtype=object) for key in keys}
    return pd.DataFrame({"point": range(len(configs))} | columns)


def run_table(store: xr.Dataset) -> pd.DataFrame:
    """A row for each point and replicate, in that order. Runs not done have no values."""
    point, replicate = np.nonzero(store["replicate"].values < store["replicates"].values[:, None])
    status = store["status"].values[point, replicate]
    runs = point_table(store).iloc[point].reset_index(drop=True)
    runs["replicate"], runs["status"] = replicate, _STATUS_WORDS[status]
    columns = {}
    for name, variable in VARIABLES.items():
        if name in store and name not in ("error", "status"):
            if not variable.dims:
                columns[name] = store[name].values[point, replicate]
            elif variable.dims == ("link_kind",):
                values = store[name].values[point, replicate]
                columns |= {f"{name}_{kind}": values[:, k] for k, kind in enumerate(LINK_KINDS)}
    for name, values in columns.items():
        column = pd.Series(values, dtype="Int64" if values.dtype.kind == "i" else float)
        column = column.where(status == DONE)
        if name == "fitness" or column.notna().any():  # no link_jaccard without a known network
            runs[name] = column
    return runs
