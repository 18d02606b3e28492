"""Forecasts of held-out visits, one visit ahead."""

import numpy as np

from esabo.core.likelihood.growth.series import Series


def fold_count(series: Series) -> int:
    """Return the number of folds, or 0 if nothing can be forecast."""
    return 0 if series.obstacle else 4


def no_change(series: Series) -> np.ndarray:
    """Return each sample's values at the visit before, and NaN for first visits."""
    return np.where(series.previous[:, None] >= 0, series.values[series.previous], np.nan)


def forecast_fold(series: Series, fold: int) -> np.ndarray:
    """Return the (2, samples, taxa) forecasts with and without effects; NaN outside the fold."""
    held = np.arange(len(series.values)) % fold_count(series) == fold
    return np.stack([np.where(held[:, None], no_change(series), np.nan)] * 2)
