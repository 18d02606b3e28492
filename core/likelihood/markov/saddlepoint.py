"""The tail of a pair's score, by the double saddlepoint approximation (Skovgaard 1987).

Two rare taxa seldom meet, and each meeting adds much to their score, so its law is far from normal.
But each sample has just four states, of known odds. Weighting a state by

    exp(t × its score + α if it has the first taxon + β if it has the second)

gives an exponential family. Let r be the signed root of the likelihood ratio for t = 0, and u the
Wald statistic of t, adjusted for α and β. Then r* = r + log(u / r) / r is standard normal far into
the tails, given how often each taxon occurs. If all samples are alike, it is near the mid-p of
Fisher's exact test.
"""

import math

import numpy as np

from esabo.core.accelerate import inner
from esabo.core.floats import BLOCK, clip, exp, filled, load, log, total

# The first of the four rows that hold each, for neither taxon, the first, the second and both.
CHANCES, SCORES = 0, 4

_MOST_STEPS, _LONGEST_STEP, _CLOSE = 25, 2.0, 0.03
_LARGEST_TILT = 25.0  # of t × a score, α or β; their sum must fit a float's exponent
_RIDGE = 1e-3


@inner
def _moments(
    states: np.ndarray, weights: np.ndarray, t: float, alpha: float, beta: float
) -> tuple[float, ...]:
    """Sum the weighted family's moments over the samples.

    They are the log of its normaliser; the means of the score u and of the two presences x and y;
    and their covariances uu, ux, uy, xx, xy and yy.
    """
    with_x = exp(clip(alpha, -_LARGEST_TILT, _LARGEST_TILT))
    with_y = exp(clip(beta, -_LARGEST_TILT, _LARGEST_TILT))
    tilt = clip(t, -_LARGEST_TILT, _LARGEST_TILT)
    logs = u = x = y = uu = ux = uy = xx = xy = yy = filled(0.0)
    for s in range(0, states.shape[1], BLOCK):
        weight = load(weights, 0, s)
        u0, u1 = load(states, SCORES, s), load(states, SCORES + 1, s)
        u2, u3 = load(states, SCORES + 2, s), load(states, SCORES + 3, s)
        p0, p1 = load(states, CHANCES, s), load(states, CHANCES + 1, s)
        p2, p3 = load(states, CHANCES + 2, s), load(states, CHANCES + 3, s)
        if t:
            p0, p1 = p0 * exp(tilt * u0), p1 * exp(tilt * u1) * with_x
            p2, p3 = p2 * exp(tilt * u2) * with_y, p3 * exp(tilt * u3) * with_x * with_y
            normaliser = p0 + p1 + p2 + p3
            logs += weight * log(normaliser)
            share = 1.0 / normaliser
            p0, p1, p2, p3 = p0 * share, p1 * share, p2 * share, p3 * share
        mean, has_x, has_y = p0 * u0 + p1 * u1 + p2 * u2 + p3 * u3, p1 + p3, p2 + p3
        u0, u1, u2, u3 = u0 - mean, u1 - mean, u2 - mean, u3 - mean
        u += weight * mean
        x += weight * has_x
        y += weight * has_y
        uu += weight * (p0 * u0 * u0 + p1 * u1 * u1 + p2 * u2 * u2 + p3 * u3 * u3)
        ux += weight * (p1 * u1 + p3 * u3)
        uy += weight * (p2 * u2 + p3 * u3)
        xx += weight * has_x * (p0 + p2)
        xy += weight * (p0 * p3 - p1 * p2)
        yy += weight * has_y * (p0 + p1)
    return (
        total(logs), total(u), total(x), total(y),
        total(uu) + _RIDGE, total(ux), total(uy), total(xx) + _RIDGE, total(xy), total(yy) + _RIDGE,
    )  # fmt: skip


@inner
def saddlepoint(
    states: np.ndarray, weights: np.ndarray, score: float, counts: np.ndarray, less: float
) -> float:
    """Return r* for the score, once it is made so much ``less`` in size.

    ``states`` has each sample's ``CHANCES`` and ``SCORES``. ``counts`` are the samples in each.
    """
    side = 1.0 if score > 0 else -1.0
    seen_u, seen_x, seen_y = score - side * less, counts[1] + counts[3], counts[2] + counts[3]
    t = alpha = beta = last = null = null_size = size = information = likelihood = 0.0
    limit = _LONGEST_STEP
    for attempt in range(_MOST_STEPS):
        logs, u, x, y, uu, ux, uy, xx, xy, yy = _moments(states, weights, t, alpha, beta)
        likelihood = t * seen_u + alpha * seen_x + beta * seen_y - logs
        # Newton's step for α and β alone, and how they must follow a step of t.
        u, x, y, size = seen_u - u, seen_x - x, seen_y - y, xx * yy - xy * xy
        step_x, step_y = (x * yy - y * xy) / size, (y * xx - x * xy) / size
        follow_x, follow_y = (ux * yy - uy * xy) / size, (uy * xx - ux * xy) / size
        gain = step_x * x + step_y * y
        if attempt == 0:  # the model's own biases are all but the best
            null, null_size = gain / 2, size
        information = max(uu - follow_x * ux - follow_y * uy, _RIDGE)
        slope = u - step_x * ux - step_y * uy
        step = slope / information
        if attempt > 0 and gain + step * slope < _CLOSE:  # a parabola tells the rest of the way
            t, likelihood = t + step, likelihood + (gain + step * slope) / 2
            break
        if attempt == _MOST_STEPS - 1:
            break
        step_x, step_y = step_x - follow_x * step, step_y - follow_y * step
        if step * last < 0:  # it overshot
            limit /= 2
        last, share = step, limit / max(max(abs(step), limit), max(abs(step_x), abs(step_y)))
        t, alpha, beta = t + share * step, alpha + share * step_x, beta + share * step_y
    root = math.sqrt(2 * max(likelihood - null, _RIDGE))
    wald = max(side * t, _RIDGE) * math.sqrt(information * size / null_size)
    # The adjustment is small wherever it can be trusted.
    adjustment = min(max(math.log(wald / root) / root, -root / 2), root / 2)
    return side * (root + adjustment)
