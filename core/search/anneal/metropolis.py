"""The Metropolis loop."""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import as_int, inner, kernel
from esabo.core.likelihood.basin_likelihood import FEWEST_STARTS, BasinData, log_likelihood
from esabo.core.likelihood.pseudolikelihood import Conditionals, accept, new_trial, try_move
from esabo.core.search.anneal.moves import Candidates, propose
from esabo.core.settings import tuning
from esabo.core.streams import open_stream, uniform


class Weights(NamedTuple):
    """These weigh the objective's three terms, and are already divided by the temperature.

    objective = basin × basin log-likelihood − pseudo × pseudo-likelihood loss − link × links
    """

    pseudo: float
    basin: float
    link: float
    screen: float = 0.0  # a move that needs more than this of the basin term is not tried on it


@inner
def _more_links(old: np.ndarray, new: np.ndarray, ends: np.ndarray) -> int:
    more = 0
    for i in ends:
        for j in ends:
            more += as_int(abs(new[i, j]) - abs(old[i, j]))
    return more // 2


@kernel
def metropolis(
    fit: Conditionals,
    basins: BasinData | None,
    candidates: Candidates,
    weights: Weights,
    key: np.uint64,
    steps: int,
) -> tuple[float, int]:
    """Move the network of ``fit``; return its basin log-likelihood and the moves tried.

    A move is accepted if the objective falls by less than −log(u), for a uniform u. That slack is
    drawn first, so that a bad move can be dropped at each of four ever dearer looks (delayed
    acceptance): its own taxa, their neighbours, a few random starts, and all of them. A list skips
    the few starts, which would miss most of its attractors.
    """
    stream, trial, proposed = open_stream(key, 0), new_trial(fit), fit.network.copy()
    few, tried = as_int(FEWEST_STARTS), 0
    rough = likelihood = 0.0
    if basins is not None and weights.basin:  # with None, that half is not compiled
        rough = log_likelihood(proposed, basins, few, -np.inf)
        likelihood = log_likelihood(proposed, basins, basins.starts, -np.inf)
    for _ in range(steps):
        touched = propose(proposed, trial.rows, candidates, stream)
        if not touched:
            continue
        tried += 1
        ends = trial.rows[:touched]
        slack = -np.log(1 - uniform(stream))
        slack -= weights.link * _more_links(fit.network, proposed, ends)
        most_rise = (slack + weights.screen + tuning.LATE_GAIN) / weights.pseudo
        rise, rows = try_move(fit, trial, proposed, touched, most_rise)
        slack -= weights.pseudo * rise
        accepted = slack + weights.screen > 0
        new_rough, new = rough, likelihood
        if basins is not None and weights.basin:
            if accepted and not basins.is_list:
                least = rough - slack / weights.basin - tuning.ROUGH_ERROR
                new_rough = log_likelihood(proposed, basins, few, least)
                accepted = new_rough > least
            if accepted:
                least = likelihood - slack / weights.basin
                new = log_likelihood(proposed, basins, basins.starts, least)
                accepted = new > least
        if accepted:
            rough, likelihood = new_rough, new
            accept(fit, trial, proposed, touched, rows)
        else:
            for i in ends:
                for j in ends:
                    proposed[i, j] = fit.network[i, j]
    return likelihood, tried
