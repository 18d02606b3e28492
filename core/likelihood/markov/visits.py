"""The cells of a table, with what each subject's earlier visits say of them."""

import numpy as np

from esabo.core.data.design import Design
from esabo.core.likelihood.markov.conditionals import residuals
from esabo.core.likelihood.markov.fit import fit_environment
from esabo.core.likelihood.markov.model import Cells
from esabo.core.likelihood.memory import remembered_log_odds


def memory_of(cells: Cells, design: Design) -> np.ndarray | None:
    """Return the (samples, taxa) log odds that earlier visits add, if the design has such visits.

    What the covariates and a sample's depth explain is no trait of its subject, and is left out.
    """
    if not design.has_memory:
        return None
    presence = cells.centred[:, : cells.samples].T > 0
    chances = presence - residuals(fit_environment(cells), cells).T
    return remembered_log_odds(presence, chances, design.visits)
