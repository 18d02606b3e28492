"""The store's runs and points as flat tables."""

import numpy as np
import pandas as pd
import xarray as xr

from esabo.core.models.base import Model
from esabo.core.models.registry import MODELS
from esabo.runner.store.variables import BOOKKEEPING, DONE

_COLUMN_TYPES = {"i": "Int64", "f": "float"}
_STATUS_WORDS = np.array(["waiting", "done", "failed"])
_SPREAD_OUT = ("link_kind", "bound", "part", "forecaster")  # these give a column for each label
# A released column keeps its place. Any other variable follows these.
_ORDER = (
    *("fitness", "link_jaccard", "search_fitness", "links", "best_generation", "evaluations"),
    *("samples", "patterns", "variable_taxa", "tpr", "fpr", "model", "attractor_gain"),
    *("held_out_loss", "explained", "gradients", "clumped", "pairs_compared", "verdict"),
    *("supported_links", "ambiguous_links", "resamples_drawn", "held_out_gain", "link_gain"),
    *("null_p_value", "completeness", "completeness_withheld"),
)


def point_table(store: xr.Dataset) -> pd.DataFrame:
    """Return a row for each point: its number, its method and whatever was swept."""
    configs = store.attrs["points"]
    keys = [key for key in configs[0] if key in store.coords and key != "replicates"]
    # From the configs, where a whole number beside a null is still a whole number.
    columns = {key: pd.Series([config[key] for config in configs], dtype=object) for key in keys}
    return pd.DataFrame({"point": range(len(configs))} | columns)


def _columns(store: xr.Dataset, name: str) -> dict[str, np.ndarray]:
    """Return a variable as (point, replicate) arrays by heading; none if it is too large."""
    dims = store[name].dims[2:]
    if not dims:
        return {name: store[name].values}
    if len(dims) > 1 or dims[0] not in _SPREAD_OUT:
        return {}
    labels, values = store[dims[0]].values, store[name].values
    headings = [name if label == "estimate" else f"{name}_{label}" for label in labels]
    return dict(zip(headings, np.moveaxis(values, 2, 0), strict=True))


def _whole_numbers_written(store: xr.Dataset) -> dict[str, np.ndarray]:
    """Flag the runs that wrote each variable, by the rest of its part: integers have no NaN."""
    written: dict[str, np.ndarray] = {}
    for model in {MODELS.get(point["method"], Model) for point in store.attrs["points"]}:
        for part, optional in model.fit_type.part_types().values():
            single = {
                n: spec for n, spec in part.variables().items() if n in store and not spec.dims
            }
            if optional and single:
                filled = [spec.is_filled(store[name].values) for name, spec in single.items()]
                written |= dict.fromkeys(single, np.asarray(np.any(filled, axis=0)))
    return written


def run_table(store: xr.Dataset) -> pd.DataFrame:
    """Return a row for each point and replicate, in that order. Runs not done have no values."""
    point, replicate = np.nonzero(store["replicate"].values < store["replicates"].values[:, None])
    status = store["status"].values[point, replicate]
    runs = point_table(store).iloc[point].reset_index(drop=True)
    runs["replicate"], runs["status"] = replicate, _STATUS_WORDS[status]
    counted = _whole_numbers_written(store)
    for name in dict.fromkeys([*_ORDER, *sorted(map(str, store))]):
        if name not in store or name in BOOKKEEPING or "replicate" not in store[name].dims:
            continue
        written = counted[name][point, replicate] if name in counted else True
        for heading, values in _columns(store, name).items():
            column = pd.Series(
                values[point, replicate], dtype=_COLUMN_TYPES.get(values.dtype.kind, "object")
            )
            column = column.where(written & (status == DONE) & ~column.isin([""]))
            if name == "fitness" or column.notna().any():  # no link_jaccard without a known network
                runs[heading] = column
    return runs
