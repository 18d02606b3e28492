"""Averages along each subject's series: of the past alone, and of hidden series given all of it."""

import numpy as np
from scipy.linalg.lapack import dpbsv


def past_mean(values: np.ndarray, is_first: np.ndarray, fading: float) -> np.ndarray:
    """Return, for each row, the weighted mean of it and of the earlier rows of its series.

    A row weighs ``fading`` times the next. ``is_first`` flags the rows that start a series.
    """
    sums, weights = values.astype(float), np.ones(len(values))
    for row in np.flatnonzero(~is_first):
        sums[row] += fading * sums[row - 1]
        weights[row] += fading * weights[row - 1]
    return np.asarray(sums / weights[:, None])


class HiddenSeries:
    """Independent Ornstein-Uhlenbeck processes of variance 1, seen at uneven times."""

    def __init__(self, lags: np.ndarray, memories: np.ndarray) -> None:
        """Take each row's time since the row before, infinite at the start of a series."""
        kept = np.exp(-lags[:, None] / memories)
        fresh = 1 / np.maximum(1 - kept**2, 1e-6)
        # The precision matrix is banded, if a row's processes stand side by side.
        self._bands = np.zeros((*kept.shape, len(memories) + 1))
        self._bands[:, :, 0] = fresh
        self._bands[:-1, :, 0] += (kept**2 * fresh)[1:]
        self._bands[:-1, :, -1] = -(kept * fresh)[1:]
        self._log_determinant = float(np.log(fresh).sum())

    def smooth(self, information: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the posterior means, and the change in deviance from having the processes.

        Row t adds fᵀ scores[t] − fᵀ information[t] f / 2 to the log likelihood of its values f.
        The result is that of a Kalman smoother, from one banded Cholesky factorisation.
        """
        bands, count = self._bands.copy(), scores.shape[1]
        for offset in range(count):
            bands[:, : count - offset, offset] += information.diagonal(-offset, 1, 2)
        root, means, failed = dpbsv(bands.reshape(-1, count + 1).T, scores.ravel(), lower=1)
        if failed:
            return np.zeros(scores.shape), np.inf
        change = 2 * np.log(root[0]).sum() - self._log_determinant - means @ scores.ravel()
        return means.reshape(scores.shape), float(change)
