"""How far the covariates' effects are shrunk, as learnt from all taxa together.

The effects are random. Their variance has one component for the covariate and one for the taxon,
each estimated by the method of moments (DerSimonian and Laird 1986). So a covariate that does
nothing all but drops out, and one that acts on only a few taxa still acts on those.
"""

import numpy as np

from esabo.core.likelihood.markov.model import Cells
from esabo.core.rows import dots

_LEAST_VARIANCE = 1e-4


def effect_variances(cells: Cells) -> np.ndarray:
    """Return the (taxa, covariates) prior variances, from each taxon's score test of each."""
    weights, columns = cells.weights, cells.covariates[1:]
    total = weights.sum(dtype=float)
    columns = columns - (dots(columns, weights[None]) / total).astype(np.float32)
    # In cultures, a taxon counts only where it was added.
    counted = weights[None] if cells.added is None else weights * cells.added
    present = (cells.centred > 0) * counted
    shares = (dots(present, cells.covariates[:1]) + 0.5) / (dots(counted, cells.covariates[:1]) + 1)
    scores = dots(present, columns) - shares * dots(counted, columns)
    information = shares * (1 - shares) * dots(counted, columns**2) + 1e-6
    excess = scores**2 / information - 1
    by_covariate = np.maximum(excess.sum(axis=0) / information.sum(axis=0), 0)
    by_taxon = np.maximum(excess.sum(axis=1) / information.sum(axis=1), 0)
    return np.asarray((by_covariate + by_taxon[:, None]).round(4) + _LEAST_VARIANCE)
