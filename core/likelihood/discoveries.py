"""False discovery rates over many pairs, by Benjamini and Hochberg's method."""

import numpy as np
from scipy.special import gammaln, ndtr, ndtri

from esabo.core.boolean.network import pair_count

LEVEL = 0.05  # the false discovery rate of the supported links
# The clearest pair must reach this q-value. That is Simes's test that the table has no link at all.
VERDICT_LEVEL = 0.01
POWER = 0.8  # of whatever is said to be detectable


def p_values(z: np.ndarray) -> np.ndarray:
    """Return the two-sided p-values of standard normal statistics."""
    return np.asarray(2 * ndtr(-np.abs(z)))


def adjusted(p: np.ndarray, tests: int | None = None) -> np.ndarray:
    """Return, for each p-value, the least false discovery rate that calls it.

    Of so many ``tests``, those that are not given count as p = 1.
    """
    falling = np.argsort(p)[::-1]
    bounds = p[falling] * (tests or len(p)) / np.arange(len(p), 0, -1)
    q = np.empty(len(p))
    q[falling] = np.minimum(np.minimum.accumulate(bounds), 1)
    return q


def q_values(z: np.ndarray, tests: int | None = None) -> np.ndarray:
    """Return the adjusted p-values of two-sided normal tests."""
    return adjusted(p_values(z), tests)


def passing(q: np.ndarray) -> np.ndarray:
    """Flag the supported among these q-values: none, unless the least reaches VERDICT_LEVEL."""
    return np.asarray((q.min(initial=1) <= VERDICT_LEVEL) & (q <= LEVEL))


def with_significant(signs: np.ndarray, z: np.ndarray, tests: int) -> np.ndarray:
    """Add to a network's signs every pair that passes, so that nothing filters the discoveries."""
    return np.where(q_values(z, tests) <= LEVEL, np.sign(z), signs).astype(np.int8)


def critical_z(chosen: int, tests: int) -> float:
    """Return the least |z| that passes if so many pairs pass.

    Intervals of so many standard errors around the ``chosen`` pairs miss the truth at the rate
    LEVEL, although they were chosen for their size (Benjamini and Yekutieli 2005).
    """
    return float(-ndtri(LEVEL / 2 * max(chosen, 1) / max(tests, 1)))


def two_digits(values: np.ndarray) -> np.ndarray:
    """Round to two digits, and stop at 10⁻¹⁵, beyond which no normal tail is to be trusted."""
    return np.array([float(f"{max(value, 1e-15):.2g}") for value in values])


def could_pass(presence: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Flag the taxa whose presence could pass the test, if another taxon copied it exactly.

    One odd sample is never enough.
    """
    total, present = weights.sum(), np.einsum("s,st->t", weights, presence)
    log_ways = gammaln(total + 1) - gammaln(present + 1) - gammaln(total - present + 1)
    reaches = log_ways.round(6) >= np.log(
        pair_count(presence.shape[1]) / LEVEL / 2
    )  # by Fisher's mid-p
    return np.asarray(reaches & (np.minimum(present, total - present).round(6) > 1))
