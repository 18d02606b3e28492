"""What users pass to the Python functions, checked and turned into arrays."""

import warnings
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd

from esabo.core.boolean.attractors import Attractors
from esabo.core.errors import InputError
from esabo.runner.tables.formats import objects
from esabo.runner.tables.load import load_table
from esabo.runner.tables.prepare.covariates import depth_covariates, encode
from esabo.runner.tables.prepare.inoculum import match_inoculum
from esabo.runner.tables.remarks import Remarks
from esabo.runner.wording import listing

JOINED_DEPTHS = "joined_depths"  # in a DataFrame's attrs


def _why_not_numbers(presence: Any) -> str:
    if not isinstance(presence, list | tuple | np.ndarray | pd.DataFrame | pd.Series):
        return f"is a {type(presence).__name__}, not a DataFrame or an array"
    if isinstance(presence, list | tuple) and len(set(map(length_hint, presence))) > 1:
        return "has rows of different lengths"
    return "holds text or missing values"


def as_table(presence: Any) -> Any:
    """A biom Table or an AnnData as a DataFrame of presence; anything else as it is."""
    if not objects.recognises(presence):
        return presence
    return load_table(presence).presence


def as_presence(presence: Any) -> np.ndarray:
    remedy = "Give 0 and 1 or booleans, samples by taxa; esabo.read_table makes them from a file."
    if isinstance(presence, Attractors):
        raise InputError("presence is a result of esabo.attractors. Give its .states.")
    try:
        values = np.asarray(presence, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"presence {_why_not_numbers(presence)}. {remedy}") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"presence has the shape {values.shape}. {remedy}")
    if (wrong := (values != 0) & (values != 1)).any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(f"presence[{row}, {column}] is {values[row, column]:g}. {remedy}")
    if isinstance(presence, pd.DataFrame) and presence.columns.has_duplicates:
        twice = presence.columns[presence.columns.duplicated()][0]
        raise InputError(f"Two taxa are named {twice!r}. Rename or merge them.")
    return values.astype(bool)


def as_labels(name: str, labels: Any, presence: Any) -> np.ndarray | None:
    """One for each sample: by sample id if both sides have ids, else by position."""
    if labels is None:
        return None
    if isinstance(labels, pd.Series) and isinstance(presence, pd.DataFrame):
        if not labels.index.equals(presence.index) and labels.index.has_duplicates:
            raise InputError(f"{name} lists a sample id twice. Give one label for each sample.")
        labels = labels.reindex(presence.index)
    values = np.asarray(labels, object)
    if values.shape != (len(presence),) or pd.isna(values).any():
        raise InputError(
            f"{name} must hold one label for each of the {len(presence):,} samples, with none "
            "missing. A Series is matched to a DataFrame by sample id."
        )
    return values.astype(str)


def as_covariates(covariates: Any, presence: Any) -> np.ndarray | None:
    """The user's, and the depths that ``read_table`` noted of joined tables."""
    parts = [] if covariates is None else [_encoded(covariates, presence)]
    if noted := getattr(presence, "attrs", {}).get(JOINED_DEPTHS):
        parts += depth_covariates(pd.DataFrame(noted).reindex(presence.index).dropna(axis=1))
    return np.hstack(parts) if parts else None


def _encoded(covariates: Any, presence: Any) -> np.ndarray:
    """Matched as labels are. A sample's row must be there, though its values may be missing."""
    remedy = "Give a DataFrame with a row for each sample and a column for each covariate."
    try:
        frame = pd.DataFrame(covariates)
    except (TypeError, ValueError):
        raise InputError(f"covariates is no table. {remedy}") from None
    by_id = isinstance(covariates, pd.DataFrame | pd.Series) and isinstance(presence, pd.DataFrame)
    if by_id and not frame.index.equals(presence.index):
        if frame.index.has_duplicates:
            raise InputError(f"covariates lists a sample id twice. {remedy}")
        if len(absent := presence.index.difference(frame.index, sort=False)):
            raise InputError(
                f"covariates has no row for {listing(map(str, absent))}. Its index must hold the "
                "sample ids of presence; use NaN where a value is unknown."
            )
        frame = frame.reindex(presence.index)
    if len(frame) != len(presence):
        raise InputError(
            f"covariates has {len(frame):,} rows for {len(presence):,} samples. {remedy}"
        )
    columns, _, remarks = encode(frame)
    for remark in remarks:
        warnings.warn(remark, stacklevel=4)
    return columns


def as_inoculum(inoculum: Any, presence: Any) -> np.ndarray | None:
    """Matched by sample id and taxon if both sides have them, else by position."""
    if inoculum is None:
        return None
    remedy = "Give a table like presence, above 0 where a taxon was added to a sample."
    try:
        values = np.asarray(inoculum, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"inoculum {_why_not_numbers(inoculum)}. {remedy}") from None
    if values.ndim != 2 or not (values >= 0).all():
        raise InputError(f"inoculum is no table of numbers from 0 up. {remedy}")
    found, added = pd.DataFrame(as_presence(presence)), pd.DataFrame(values > 0)
    if isinstance(inoculum, pd.DataFrame) and isinstance(presence, pd.DataFrame):
        found.columns, added.columns = presence.columns, inoculum.columns
        if not inoculum.index.equals(presence.index):
            found.index, added.index = presence.index, inoculum.index
        if added.index.has_duplicates or added.columns.has_duplicates:
            raise InputError(f"inoculum lists a sample or a taxon twice. {remedy}")
    elif added.shape != found.shape:
        raise InputError(f"inoculum has the shape {added.shape}, not {found.shape}. {remedy}")
    matched = match_inoculum(added, found, "inoculum", remarks := Remarks())
    for remark in remarks.warnings:
        warnings.warn(remark, stacklevel=3)
    return matched
