"""How close inferred links, or scores, come to a known network."""

from typing import NamedTuple

import numpy as np

from esabo.core.boolean.network import pair_values

LINK_KINDS = ("positive", "negative", "any")


def link_jaccard(truth: np.ndarray, found: np.ndarray) -> float:
    """|both| / |either| over signed links, so a link of the wrong sign is a miss."""
    shared = np.count_nonzero((truth == found) & (truth != 0))
    union = np.count_nonzero(truth) + np.count_nonzero(found) - shared
    return float(shared / union) if union else 1.0


def _evidence(pairs: np.ndarray, kind: str) -> np.ndarray:
    """Signed values turned so that larger means "more surely a link of this kind"."""
    return {"positive": pairs, "negative": -pairs, "any": np.abs(pairs)}[kind]


def link_rates(truth: np.ndarray, found: np.ndarray, kind: str) -> tuple[float, float]:
    """The true and the false positive rate; NaN where there is nothing to get right or wrong."""
    real, called = (_evidence(pair_values(network), kind) > 0 for network in (truth, found))
    hits, false_alarms = (
        float(called[among].mean()) if among.any() else np.nan for among in (real, ~real)
    )
    return hits, false_alarms


class Roc(NamedTuple):
    fpr: np.ndarray
    tpr: np.ndarray
    auc: float


def pooled_roc(
    true_pairs: np.ndarray, pair_scores: np.ndarray, kind: str, counts: np.ndarray | None = None
) -> Roc:
    """One curve for the pairs of any number of networks, ranked together. Ties move as one.

    ``counts`` says for how many pairs each entry stands.
    """
    real = _evidence(true_pairs.ravel(), kind) > 0
    weights = np.ones(len(real)) if counts is None else counts
    levels, level = np.unique(-_evidence(pair_scores.ravel(), kind), return_inverse=True)

    def rate(among: np.ndarray) -> np.ndarray:
        passed = np.cumsum(np.bincount(level[among], weights[among], len(levels)))
        return np.concatenate([[0], passed]) / (weights[among].sum() or np.nan)

    fpr, tpr = rate(~real), rate(real)
    return Roc(fpr, tpr, float(np.trapezoid(tpr, fpr)))
