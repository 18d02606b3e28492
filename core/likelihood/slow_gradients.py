"""How many hidden gradients, such as a season, move slowly under a time series.

The memory of each taxon takes up most of such a gradient. What is left is too weak to win a
cross-validation against links, and yet strong enough to make false ones. So these gradients are
counted before any memory is taken out, and every model must have as many.
"""

import numpy as np

from esabo.core.data.design import Design
from esabo.core.settings.markov_tuning import TAXA_PER_GRADIENT
from esabo.core.settings.visit_tuning import MOST_SLOW_GRADIENTS

_MOST_TAXA = 200  # those that vary most
_LAGS = 30


def _standardised(columns: np.ndarray) -> np.ndarray:
    return np.asarray(columns / (np.linalg.norm(columns, axis=0) + 1e-9))


def count_slow_gradients(residuals: np.ndarray, design: Design) -> int:
    """Count the principal axes of (samples, taxa) residuals that stand out within the subjects.

    An axis must pass the largest eigenvalue that unrelated series would give (Marchenko and
    Pastur), even after its share in the changes from visit to visit is taken off. Links show in
    those changes as much as in the levels.
    """
    visits, subjects = design.visits, design.subjects
    if visits.gaps is None or not residuals.size:
        return 0
    residuals = residuals[
        :, np.argsort(-residuals.std(axis=0).round(4), kind="stable")[:_MOST_TAXA]
    ]
    means = np.zeros((design.size, residuals.shape[1]))
    np.add.at(means, subjects, residuals * design.weights[:, None])
    levels = _standardised(residuals - means[subjects])
    changes, taxa = _standardised(levels - levels[visits.previous]), levels.shape[1]

    # Slow series are worth fewer samples, by Bartlett's formula.
    inflation, before = 1.0, np.arange(len(levels))
    for lag in range(1, _LAGS + 1):
        before, reaches = visits.previous[before], visits.number >= lag
        inflation += 2 * np.mean((levels * levels[before])[reaches].sum(axis=0) ** 2)
    edge = (1 + np.sqrt(taxa * inflation / np.count_nonzero(visits.number))) ** 2

    sizes, axes = (one[..., ::-1] for one in np.linalg.eigh(levels.T @ levels))
    for count in range(most := min(MOST_SLOW_GRADIENTS, taxa // TAXA_PER_GRADIENT)):
        in_changes = max(np.sum((changes @ axes[:, count]) ** 2), 1)
        if round(sizes[count] / in_changes / sizes[count:].mean() / edge, 4) <= 1:
            return count
    return most
