"""The tail of a pair's score, by the double saddlepoint approximation (Skovgaard 1987).

Two rare taxa seldom meet, and each meeting adds much to their score, so its law is far from normal.
But each sample has just four states, of known odds. Weighting a state by

    exp(t × its score + α if it has the first taxon + β if it has the second)

gives an exponential family. Let r be the signed root of the likelihood ratio for t = 0, and u the
Wald statistic of t, adjusted for α and β. Then r* = r + log(u / r) / r is standard normal far into
the tails, given how often each taxon occurs. If all samples are alike, it is near the mid-p of
Fisher's exact test.
"""

import numpy as np

from esabo.core.accelerate import helper, inner
from esabo.core.likelihood.markov.rows import ONE, dot, log_of, odds_of

_MOST_STEPS, _LONGEST_STEP, _CLOSE = 25, 2.0, 0.002
_RIDGE = 1e-3


@inner
def _weigh_states(flips: np.ndarray, changes: np.ndarray, at: np.ndarray, rows: np.ndarray) -> None:
    """Fill three ``rows`` with the chances of the other states, and a fourth with 1 / the seen."""
    t, alpha, beta = np.float32(at[0]), np.float32(at[1]), np.float32(at[2])
    for state in range(3):
        row, odds = rows[state], flips[state]
        score, first, second = changes[0, state], changes[1, state], changes[2, state]
        for s in range(len(row)):
            row[s] = odds[s] * odds_of(t * score[s] + alpha * first[s] + beta * second[s])
    a, b, c, totals = rows[0], rows[1], rows[2], rows[3]
    for s in range(len(totals)):
        totals[s] = ONE + a[s] + b[s] + c[s]
    for state in range(3):
        row = rows[state]
        for s in range(len(row)):
            row[s] /= totals[s]


@inner
def _derivatives(
    changes: np.ndarray, weights: np.ndarray, rows: np.ndarray, found: np.ndarray
) -> None:
    """Fill ``found`` with the information matrix of (t, α, β) and, below it, their slopes."""
    a, b, c, products = rows[0], rows[1], rows[2], rows[4]
    for k in range(3):
        mean, ka, kb, kc = rows[5 + k], changes[k, 0], changes[k, 1], changes[k, 2]
        for s in range(len(mean)):
            mean[s] = a[s] * ka[s] + b[s] * kb[s] + c[s] * kc[s]
        found[3, k] = -dot(mean, weights)
        for m in range(k + 1):
            other, ma, mb, mc = rows[5 + m], changes[m, 0], changes[m, 1], changes[m, 2]
            for s in range(len(mean)):
                raw = a[s] * ka[s] * ma[s] + b[s] * kb[s] * mb[s] + c[s] * kc[s] * mc[s]
                products[s] = raw - mean[s] * other[s]
            found[k, m] = found[m, k] = dot(products, weights)
        found[k, k] += _RIDGE


@inner
def _log_likelihood(totals: np.ndarray, weights: np.ndarray) -> float:
    for s in range(len(totals)):
        totals[s] = log_of(totals[s])
    return -dot(totals, weights)


@inner
def _for_biases(found: np.ndarray, row: int) -> tuple[float, float, float]:
    """Solve the information of α and β for one row's entries; also return its determinant."""
    size = found[1, 1] * found[2, 2] - found[1, 2] ** 2
    alpha = (found[row, 1] * found[2, 2] - found[row, 2] * found[1, 2]) / size
    beta = (found[row, 2] * found[1, 1] - found[row, 1] * found[1, 2]) / size
    return alpha, beta, size


@helper
def saddlepoint(
    flips: np.ndarray, changes: np.ndarray, weights: np.ndarray, side: float, less: float
) -> float:
    """Return r* for a score whose sign is ``side``, once it is made so much ``less`` in size.

    ``flips`` has the odds of each sample's three other states against the one seen. ``changes``
    is (3, states, samples): what each would add to the score, and to the two taxa's counts.
    """
    rows, found = np.empty((8, len(weights)), np.float32), np.empty((4, 3))
    at, step, limit, last = np.zeros(3), np.zeros(3), _LONGEST_STEP, 0.0
    null = null_size = size = information = 0.0
    for attempt in range(_MOST_STEPS):
        _weigh_states(flips, changes, at, rows)
        _derivatives(changes, weights, rows, found)
        alpha, beta, size = _for_biases(found, 3)
        gain = alpha * found[3, 1] + beta * found[3, 2]
        if attempt == 0:  # the model's own biases are all but the best
            null, null_size = _log_likelihood(rows[3], weights) + gain / 2, size
        follow_alpha, follow_beta, _ = _for_biases(found, 0)
        information = found[0, 0] - follow_alpha * found[0, 1] - follow_beta * found[0, 2]
        slope = found[3, 0] - side * less - alpha * found[0, 1] - beta * found[0, 2]
        step[0] = slope / max(information, _RIDGE)
        step[1], step[2] = alpha - follow_alpha * step[0], beta - follow_beta * step[0]
        if attempt > 0 and (gain + step[0] * slope < _CLOSE or attempt == _MOST_STEPS - 1):
            break
        if step[0] * last < 0:  # it overshot
            limit /= 2
        last, longest = step[0], max(abs(step[0]), abs(step[1]), abs(step[2]), limit)
        for k in range(3):
            at[k] += step[k] * limit / longest
    t = max(side * at[0], _RIDGE)
    root = np.sqrt(2 * max(_log_likelihood(rows[3], weights) - less * t - null, _RIDGE))
    wald = t * np.sqrt(max(information, _RIDGE) * size / null_size)
    # The adjustment is small wherever it can be trusted.
    adjustment = min(max(np.log(wald / root) / root, -root / 2), root / 2)
    return side * (root + adjustment)
