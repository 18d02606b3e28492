"""ESABO scores: how far the entropy of two taxa's AND lies from its value under shuffling.

For taxa with n and m presences in N samples, z of them shared, the entropy is H(z / N). Shuffling
one taxon makes z hypergeometric. The score is (H − μ) / σ, or 0 where σ = 0.
"""

import numpy as np

from esabo.core.accelerate import inner, kernel
from esabo.core.boolean.network import from_pair_values, pair_ends, pair_values
from esabo.core.errors import InputError

FORMS = ("refined", "2017")


def _entropies(samples: int) -> np.ndarray:
    """Return H for each z, exactly symmetric, so that an entropy that cannot vary gives σ = 0."""
    share = np.arange(samples + 1) / samples
    terms = -share * np.log(np.where(share > 0, share, 1))
    return terms + terms[::-1]


@inner
def _null_moments(entropy: np.ndarray, n: int, m: int) -> tuple[float, float]:
    """Return μ and σ. Weights are relative to the likeliest z's, so no factorial can overflow."""
    samples = len(entropy) - 1
    lowest, highest = max(0, n + m - samples), min(n, m)
    mode = min(max((n + 1) * (m + 1) // (samples + 2), lowest), highest)
    total, first, second = 1.0, 0.0, 0.0
    for direction in (1, -1):
        z, weight = mode, 1.0
        while lowest <= z + direction <= highest and weight > 1e-40:
            upper = max(z, z + direction)
            ratio = (n - upper + 1) * (m - upper + 1) / (upper * (samples - n - m + upper))
            weight = weight * ratio if direction > 0 else weight / ratio
            z += direction
            shift = entropy[z] - entropy[mode]
            total += weight
            first += weight * shift
            second += weight * shift * shift
    mean = first / total
    return entropy[mode] + mean, np.sqrt(max(second / total - mean * mean, 0.0))


@kernel
def _refined_scores(entropy: np.ndarray, shared: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Score pairs by their ``shared`` samples. In ``order``, equally common taxa stand together."""
    samples, scores = len(entropy) - 1, np.zeros(shared.shape)
    nulls = np.empty((len(order), 2))
    for row, i in enumerate(order):
        is_new = row == 0 or shared[i, i] != shared[order[row - 1], order[row - 1]]
        for j in order[row + 1 :]:
            n, m, z = int(shared[i, i]), int(shared[j, j]), int(shared[i, j])
            if 2 * max(n, m) > samples:
                n, m, z = samples - n, samples - m, samples - n - m + z
            if is_new:
                nulls[j, 0], nulls[j, 1] = _null_moments(entropy, min(n, m), max(n, m))
            if nulls[j, 1] > 0:
                scores[i, j] = scores[j, i] = (entropy[z] - nulls[j, 0]) / nulls[j, 1]
    return scores


def _shuffled_null(
    entropy: np.ndarray, n: np.ndarray, m: np.ndarray, shuffles: int, rng: np.random.Generator
) -> np.ndarray:
    samples = len(entropy) - 1
    moments = np.empty((2, len(n)))
    for pair in range(len(n)):
        # Only z matters of a shuffle, so it is drawn directly.
        drawn = entropy[rng.hypergeometric(n[pair], samples - n[pair], m[pair], shuffles)]
        moments[:, pair] = drawn.mean(), (drawn - drawn[0]).std()
    return moments


def esabo_scores(
    presence: np.ndarray, form: str, shuffles: int, rng: np.random.Generator
) -> np.ndarray:
    """Return (taxa, taxa) scores of the rows as given; only the 2017 form draws ``shuffles``."""
    if form not in FORMS:
        raise InputError(f"There is no score form {form!r}. Choose from: {', '.join(FORMS)}.")
    samples, taxa = presence.shape
    ones = presence.astype(np.float32 if samples < 2**24 else float)  # whole sums stay exact
    shared, entropy = ones.T @ ones, _entropies(samples)
    if form == "refined":
        scores = _refined_scores(entropy, shared, np.argsort(shared.diagonal()))
    else:
        n, m = (shared.diagonal().astype(np.int64)[side] for side in pair_ends(taxa))
        mean, deviation = _shuffled_null(entropy, n, m, shuffles, rng)
        excess = entropy[pair_values(shared).astype(np.int64)] - mean
        values = np.divide(excess, deviation, out=np.zeros(len(n)), where=deviation > 0)
        scores = from_pair_values(values, taxa)
    # Logarithms differ between CPUs in the last digit, which must not reorder tied pairs.
    scores.round(10, out=scores)
    scores += 0.0  # no −0
    return scores
