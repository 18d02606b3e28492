"""The loss of predicting one taxon's presence from its logits, in loops that vectorise.

log(1 + e^(−|z|)) is replaced by ln 2 × (1 − |z| / T)⁶, which has the same value and slope at 0 and
stays within 0.01 of it. Sums are taken in whole numbers, so their order cannot matter.
"""

import numpy as np

from esabo.core.accelerate import as_int, inner

LARGEST_WEIGHT = 2.0**20  # weights are scaled up to this, so that rounding a term loses little
_SHORT = 1024  # so many slopes of the largest weight sum to less than 2³¹

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_LN2 = np.float32(np.log(2))
_PER_T = np.float32(1 / (12 * np.log(2)))
_CURVATURE = np.float32(2.5 * _PER_T)


@inner
def cell_loss(logit: np.float32, present: np.int8) -> tuple[np.float32, np.float32, np.float32]:
    """Return the loss, and its first and second derivative by the logit."""
    t = max(_ONE - abs(logit) * _PER_T, _ZERO)
    t4 = (t * t) * (t * t)
    t5 = t4 * t
    loss = _LN2 * t5 * t + max(-logit if present else logit, _ZERO)
    chance = _ONE - _HALF * t5 if logit > 0 else _HALF * t5
    return loss, chance - np.float32(present), _CURVATURE * t4


@inner
def _short_sums(
    logits: np.ndarray, bias: np.float32, present: np.ndarray, weights: np.ndarray
) -> tuple[int, int, int]:
    """Sum in 32 bits, as more would halve the vectors. The loss is thus summed in two halves."""
    low = high = slope = curvature = np.int32(0)
    for p in range(len(logits)):
        loss, first, second = cell_loss(logits[p] + bias, present[p])
        whole = np.int32(weights[p] * loss)
        low, high = np.int32(low + (whole & 0xFFFF)), np.int32(high + (whole >> 16))
        slope = np.int32(slope + np.int32(weights[p] * first))
        curvature = np.int32(curvature + np.int32(weights[p] * second))
    return (as_int(high) << 16) + as_int(low), as_int(slope), as_int(curvature)


@inner
def _row_sums(
    logits: np.ndarray, bias: np.float32, present: np.ndarray, weights: np.ndarray
) -> tuple[int, int, int]:
    total = slope = curvature = 0
    for first in range(0, len(logits), _SHORT):
        stop = first + _SHORT
        sums = _short_sums(logits[first:stop], bias, present[first:stop], weights[first:stop])
        total, slope, curvature = total + sums[0], slope + sums[1], curvature + sums[2]
    return total, slope, curvature


@inner
def best_bias(
    logits: np.ndarray,
    present: np.ndarray,
    weights: np.ndarray,
    unit: float,
    bias: float,
    centre: float,
    precision: float,
) -> tuple[float, float]:
    """Return the least loss over a bias with a normal prior, and that bias, by Newton's method.

    ``unit`` is the number of samples that a weight of 1 stands for.
    """
    limit, step = 1.5, 0.0
    for _ in range(30):
        total, first, second = _row_sums(logits, np.float32(bias), present, weights)
        loss = total * unit + 0.5 * precision * (bias - centre) ** 2
        slope = first * unit + precision * (bias - centre)
        if slope * step > 0:  # overshot
            limit /= 2
        step = min(max(-slope / (second * unit + precision), -limit), limit)
        bias += step
        if abs(step) < 0.25:  # near enough for the parabola to give the rest
            break
    return loss + 0.5 * slope * step, bias
