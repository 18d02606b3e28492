"""What the order of a table's visits says of its presences."""

from typing import NamedTuple

import numpy as np

from esabo.core.data.design import Design
from esabo.core.likelihood.markov.conditionals import residuals
from esabo.core.likelihood.markov.fit import fit_environment
from esabo.core.likelihood.markov.model import Cells
from esabo.core.likelihood.memory import remembered_log_odds
from esabo.core.likelihood.slow_gradients import count_slow_gradients


class Memory(NamedTuple):
    """This is what carries over from one visit to the next."""

    log_odds: np.ndarray  # samples by taxa: what the subject's earlier visits add
    slow_gradients: int


def memory_of(cells: Cells, design: Design) -> Memory:
    """Find the memory in cells that have none yet.

    What the covariates and a sample's depth explain is no trait of its subject, and is left out.
    """
    presence = cells.centred[:, : cells.samples].T > 0
    left = residuals(fit_environment(cells), cells).T
    log_odds = remembered_log_odds(presence, presence - left, design.visits)
    return Memory(log_odds, count_slow_gradients(left, design))
