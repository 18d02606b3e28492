"""How close inferred links, or scores, come to a known network."""

from typing import NamedTuple

import numpy as np

from esabo.core.parts import LINK_KINDS, Recovery


def link_jaccard(truth: np.ndarray, found: np.ndarray) -> float:
    """Return |both| / |either| over signed links, so that a link of the wrong sign is a miss."""
    shared = np.count_nonzero((truth == found) & (truth != 0))
    union = np.count_nonzero(truth) + np.count_nonzero(found) - shared
    return float(shared / union) if union else 1.0


def _evidence(pairs: np.ndarray, kind: str) -> np.ndarray:
    """Turn signed values so that a larger one is more surely a link of this kind."""
    return {"positive": pairs, "negative": -pairs, "any": np.abs(pairs)}[kind]


def link_rates(truth: np.ndarray, found: np.ndarray, kind: str) -> tuple[float, float]:
    """Return the true and the false positive rate; NaN where there is nothing to count."""
    pairs = ~np.eye(len(truth), dtype=bool)  # in both directions, which a network may tell apart
    real, called = (_evidence(network[pairs], kind) > 0 for network in (truth, found))
    hits, false_alarms = (
        float(called[among].mean()) if among.any() else np.nan for among in (real, ~real)
    )
    return hits, false_alarms


def recovery(truth: np.ndarray, found: np.ndarray) -> Recovery:
    """Measure how well a network recovers the true one."""
    tpr, fpr = np.array([link_rates(truth, found, kind) for kind in LINK_KINDS]).T
    return Recovery(link_jaccard(truth, found), tpr, fpr, truth)


class Roc(NamedTuple):
    """A ROC curve, and the area under it."""

    fpr: np.ndarray
    tpr: np.ndarray
    auc: float


def pooled_roc(
    true_pairs: np.ndarray, pair_scores: np.ndarray, kind: str, counts: np.ndarray | None = None
) -> Roc:
    """Return one curve for the pairs of many networks, ranked together. Ties move as one.

    ``counts`` says for how many pairs each entry stands.
    """
    real = _evidence(true_pairs.ravel(), kind) > 0
    weights = np.ones(len(real)) if counts is None else counts
    levels, level = np.unique(-_evidence(pair_scores.ravel(), kind), return_inverse=True)

    def rate(among: np.ndarray) -> np.ndarray:
        passed = np.cumsum(np.bincount(level[among], weights[among], len(levels)))
        total = weights[among].sum()
        return np.concatenate([[0], passed]) / (total if total else np.nan)

    fpr, tpr = rate(~real), rate(real)
    return Roc(fpr, tpr, float(np.trapezoid(tpr, fpr)))
