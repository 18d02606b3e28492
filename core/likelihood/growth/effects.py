"""Fits and tests the effect of each taxon on each other."""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.growth.series import Series


class FittedEffects(NamedTuple):
    """The effects among the modelled taxa. A row acts on a column; NaN is not tested."""

    rate: np.ndarray
    z: np.ndarray
    drivers: int
    form: str


def fit_effects(series: Series) -> FittedEffects:
    """Regress each taxon's next value on all the last values."""
    later = series.previous >= 0
    after, before = series.values[later], series.values[series.previous[later]]
    after, before = after - after.mean(axis=0), before - before.mean(axis=0)
    inverse = np.linalg.inv(before.T @ before + np.eye(before.shape[1]))
    rate = inverse @ before.T @ after
    np.fill_diagonal(
        z := rate / np.sqrt(np.outer(inverse.diagonal(), (after - before @ rate).var(axis=0))),
        np.nan,
    )
    np.fill_diagonal(rate, np.nan)
    return FittedEffects(rate, z, 0, "steps")
