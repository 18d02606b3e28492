"""The mean and the spread of one sampled search's Jaccard index, from the basins alone.

Let starts arrive at the rate 1. By the time t, an attractor with the share p of the states has been
met with the chance 1 − e^(−pt), independently of the others. So the matches M, the other attractors
U and the starts S are nearly normal together. The search ends when M + U reaches the number of
patterns or S its limit, and near that time the index is nearly linear in all three.
"""

import math

import numpy as np

from esabo.core.accelerate import helper


@helper
def _met(sizes: np.ndarray, matches: np.ndarray, rate: float, time: float) -> np.ndarray:
    """Return, for U and for M, the mean, the variance, the mean's slope in time, and its fall."""
    powers, sums = np.ones(256), np.zeros((2, 4))  # most basins are small
    decay = np.exp(-rate * time)
    for k in range(1, len(powers)):
        powers[k] = powers[k - 1] * decay
    for k in range(len(sizes)):
        share, row = rate * sizes[k], np.int64(matches[k])
        missed = powers[sizes[k]] if sizes[k] < len(powers) else np.exp(-share * time)
        sums[row, 0] += 1 - missed
        sums[row, 1] += missed * (1 - missed)
        sums[row, 2] += share * missed
        sums[row, 3] += share * share * missed
    return sums


@helper
def _covariance(sums: np.ndarray, time: float, a: tuple[float, ...], b: tuple[float, ...]) -> float:
    """Return the covariance of two weighted sums of U, M and S."""
    total = a[2] * b[2] * time
    for k in range(2):
        total += a[k] * b[k] * sums[k, 1] + (a[k] * b[2] + a[2] * b[k]) * time * sums[k, 2]
    return total


@helper
def search_moments(
    sizes: np.ndarray, matches: np.ndarray, patterns: int, starts: int
) -> tuple[float, float]:
    """Return the mean and the standard deviation of one search's Jaccard index."""
    states = 0.0
    for size in sizes:
        states += size
    time = float(starts if len(sizes) <= patterns else min(patterns, starts))
    while True:  # Newton's method, from below
        sums = _met(sizes, matches, 1 / states, time)
        lacking, speed = patterns - sums[0, 0] - sums[1, 0], sums[0, 2] + sums[1, 2] + 1e-12
        if time == starts or lacking < 1e-3:
            break
        time = min(time + lacking / speed, starts)

    union = patterns + sums[0, 0]
    index = sums[1, 0] / union
    by_other, by_match = -index / union, 1 / union
    drift = by_other * sums[0, 2] + by_match * sums[1, 2]
    # The index at each of the two ends: its mean, and its weights on U, M and S.
    capped, at_cap = index + drift * (starts - time), (by_other, by_match, -drift)
    variance = _covariance(sums, time, at_cap, at_cap)
    if len(sizes) <= patterns:
        return capped, math.sqrt(max(variance, 0))
    full = index + drift * lacking / speed
    at_full = (by_other - drift / speed, by_match - drift / speed, 0.0)
    full_variance = _covariance(sums, time, at_full, at_full)

    # Whichever end comes first counts (Clark's moments for the lesser of two normal times).
    apart = (1 / speed, 1 / speed, -1.0)
    spread = math.sqrt(max(_covariance(sums, time, apart, apart), 1e-12))
    lead = (starts - time - lacking / speed) / spread
    chance = math.erfc(-lead / math.sqrt(2)) / 2
    edge = drift * spread * math.exp(-lead * lead / 2) / math.sqrt(2 * math.pi)
    mean = chance * full + (1 - chance) * capped - edge
    square = chance * (full**2 + full_variance) + (1 - chance) * (capped**2 + variance)
    variance = max(square - (full + capped) * edge - mean**2, 0)
    # With M + U fixed, the index is convex in M.
    return mean + chance * variance / (1 + index), math.sqrt(variance)
