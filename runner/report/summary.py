"""The store's runs and points as flat tables."""

import numpy as np
import pandas as pd
import xarray as xr

from esabo.runner.store.variables import DONE, VARIABLES

_COLUMN_TYPES = {"i": "Int64", "f": "float"}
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
            elif variable.dims in (("link_kind",), ("bound",), ("part",)):
                values, labels = (
                    store[name].values[point, replicate],
                    store[variable.dims[0]].values,
                )
                for k, label in enumerate(labels):
                    columns[name if label == "estimate" else f"{name}_{label}"] = values[:, k]
    resampled = (status == DONE) & (columns["verdict"] != "")
    modelled = (status == DONE) & (columns.get("model", "") != "")
    # Whole numbers have no NaN to say that a run left them out.
    counted = {"supported_links": resampled} | dict.fromkeys(("gradients", "clumped"), modelled)
    counted |= dict.fromkeys(("ambiguous_links", "resamples_drawn"), resampled)
    for name, values in columns.items():
        column = pd.Series(values, dtype=_COLUMN_TYPES.get(values.dtype.kind, "object"))
        column = column.where(counted.get(name, status == DONE))
        column = column.mask(column.isin([""]))
        if name == "fitness" or column.notna().any():  # no link_jaccard without a known network
            runs[name] = column
    return runs
