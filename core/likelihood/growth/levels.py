"""Puts the log amounts of different samples on one scale.

Shares all fall when one taxon blooms, and a measured total has an error of its own. So each sample
is first referred to its typical taxon. Totals then give back as much of the level as is no noise.
"""

from itertools import product

import numpy as np

from esabo.core.likelihood.growth.series import Series
from esabo.core.likelihood.growth.smoothing import HiddenSeries
from esabo.core.settings import growth_tuning as tuning


def log_amounts(series: Series) -> np.ndarray:
    """Return the log amounts, each relative to its taxon's geometric mean where it is detected."""
    logs, visits = series.values.copy(), np.union1d(series.before, series.after)
    for assay in np.unique(series.assays):
        own = np.ix_(visits, series.assays == assay)
        level = np.zeros(len(logs))
        level[visits] = _common_level(logs[own], series.detected[own], series.counting_noise[own])
        if series.reading == "totals":
            level -= _without_noise(level, series)
        logs[own] -= level[visits, None]
    return np.asarray(logs - np.average(logs[visits], axis=0, weights=series.detected[visits]))


def _common_level(logs: np.ndarray, detected: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Fit logs = taxon + sample, robustly and led by the steady taxa. Return the samples' terms."""
    weights, level = detected / (0.1 + noise), np.zeros((len(logs), 1))
    for _ in range(tuning.LEVEL_ROUNDS):
        departures = logs - np.average(logs - level, axis=0, weights=weights)
        level = (weights * departures).sum(axis=1, keepdims=True)
        level /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)
        variances = np.average((departures - level) ** 2, axis=0, weights=detected)
        # Without a floor, the steadiest taxon would become the only reference.
        variances = np.maximum(variances, np.quantile(variances, 0.25) + 1e-9)
        outlying = np.abs(departures - level) / np.sqrt(variances) / tuning.HUBER
        weights = detected / (variances + noise) / np.maximum(outlying, 1)
    return level[:, 0]


def _without_noise(level: np.ndarray, series: Series) -> np.ndarray:
    """Smooth the level as a slow process plus noise, whose sizes are fitted by likelihood."""
    is_first = np.diff(series.subjects, prepend=-1) > 0
    starts = np.flatnonzero(is_first)
    visits = np.insert(series.after, starts, series.before[starts])
    lags = np.insert(series.gaps / np.median(series.gaps), starts, np.inf)
    measured, smoothed = series.has_total[visits], np.zeros(len(level))
    if measured.sum() < 2:
        return smoothed
    seen = np.where(measured, level[visits] - level[visits][measured].mean(), 0)
    least = np.inf
    for memory, share in product(tuning.LEVEL_MEMORIES, tuning.NOISE_SHARES):
        ratio = (1 - share) / share
        process = HiddenSeries(lags, np.array([memory]))
        means, change = process.smooth(ratio * measured[:, None, None], ratio * seen[:, None])
        explained = ratio * seen @ means[:, 0]
        # The deviance, with the overall variance at its best value.
        squares = seen @ seen - explained / ratio
        deviance = measured.sum() * np.log(squares + 1e-12) + change + explained
        if deviance < least:
            least, smoothed[visits] = deviance, means[:, 0]
    return smoothed
