"""Two checks of the tests against the table itself. Each can only make a z smaller."""

import numpy as np
from numpy.fft import irfft, rfft
from scipy.special import ndtr, ndtri

from esabo.core.settings import growth_tuning as tuning

_TAIL = 2.0  # smaller scores of rotated series are counted, but not kept


def null_spread(z: np.ndarray) -> float:
    """Estimate the standard deviation of z without an effect, which is taken to be at least 1.

    Most pairs have no effect, so this is the spread of a normal distribution that fits the small
    scores: Efron's empirical null. Slow drift and half-seen drivers widen it.
    """
    limit = tuning.NULL_LIMIT
    small = z[np.abs(z) < limit]
    spreads = np.linspace(1, 3, 201)
    edges = limit / spreads
    cut_off = 2 * edges * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi) / (2 * ndtr(edges) - 1)
    variances = spreads**2 * (1 - cut_off)  # of what each would leave within the limit
    seen = (small @ small + tuning.PRIOR_PAIRS * variances[0]) / (len(small) + tuning.PRIOR_PAIRS)
    return float(np.interp(seen, variances, spreads))


def rotated_scores(
    sources: np.ndarray, errors: np.ndarray, subjects: np.ndarray
) -> tuple[np.ndarray, int]:
    """Score every pair with the source rotated in time, by a quarter to three quarters of a series.

    ``sources`` and the targets' weighted ``errors`` are steps by taxa. Return the large |z| in
    rising order, and the number of all.
    """
    series = [np.flatnonzero(subjects == subject) for subject in np.unique(subjects)]
    series = [rows for rows in series if len(rows) >= tuning.LEAST_ROTATED_STEPS]
    if not series:
        return np.zeros(0), 0
    taxa, turns = sources.shape[1], np.arange(max(map(len, series)) // 2)
    # Subjects of one length are rotated together, so their spectra can be added up first.
    groups = []
    for length in sorted(set(map(len, series))):
        rows = np.array([own for own in series if len(own) == length]).T
        visits = length + 1  # a whole turn of the series
        x, e = (
            rfft(np.stack([one[rows], one[rows] ** 2]), visits, axis=1) for one in (sources, errors)
        )
        groups.append((visits, x, e.conj(), visits // 4 + turns % (visits // 2)))
    large = []
    for target in range(taxa):
        sums = np.zeros((2, len(turns), taxa))
        for visits, x, e, shifts in groups:
            sums += irfft((e[:, :, None, :, target] @ x)[:, :, 0], visits, axis=1)[:, shifts]
        scores, noise = sums
        z = np.abs(scores) / np.sqrt(np.maximum(noise, 1e-9 * noise.max(axis=0) + 1e-12))
        z[:, target] = 0
        large.append(z[z > _TAIL])
    return np.sort(np.concatenate(large)), len(turns) * taxa * (taxa - 1)


def calibrated(z: np.ndarray, rotated: np.ndarray, rotations: int) -> np.ndarray:
    """Shrink z to the spread of the null, and to its rank among the scores of rotated series.

    Bursts that happen to line up give those a longer tail than the normal distribution has. The
    order of the pairs does not change.
    """
    size = np.abs(z)
    allowed = size / null_spread(z)
    if len(rotated):
        deserved = -ndtri(np.arange(len(rotated), 0, -1) / (rotations + 1) / 2)
        within_range = np.interp(size, np.append(0, rotated), np.append(0, deserved))
        allowed = np.minimum(allowed, within_range + np.maximum(size - rotated[-1], 0))
    return np.asarray(np.sign(z) * allowed)
