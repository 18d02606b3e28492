"""The Metropolis loop."""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import as_int, inner, kernel
from esabo.core.anneal.energy import Energy, accept, new_trial, try_network
from esabo.core.anneal.likelihood import SMALLEST_POOL, Pool, judge
from esabo.core.anneal.moves import Hints, propose
from esabo.core.streams import open_stream, uniform

_LATE_GAIN = 5.0  # the most that a move is expected to win back from the touched taxa's neighbours
_ROUGH_ERROR = 8.0  # nats, by which a small pool may underrate a move


class Weights(NamedTuple):
    """The objective is: dynamics × log-likelihood − energy × loss − link × links."""

    energy: float
    dynamics: float
    link: float
    hope: float = 0.0  # a move is tried on the dynamics only if it needs no more than this of them


@inner
def _more_links(old: np.ndarray, new: np.ndarray, ends: np.ndarray) -> int:
    more = 0
    for i in ends:
        for j in ends:
            more += as_int(abs(new[i, j]) - abs(old[i, j]))
    return more // 2


@kernel
def sweep(
    energy: Energy, pool: Pool, hints: Hints, weights: Weights, key: np.uint64, steps: int
) -> tuple[float, int]:
    """Move the energy's network; return its log-likelihood and the number of networks tried.

    The tolerated loss is drawn first, so that a bad move can be dropped at each of four ever
    dearer looks: its own taxa, their neighbours, a small pool and the whole pool. A list
    skips the small pool, which would miss most of its attractors.
    """
    stream, trial, proposed = open_stream(key, 0), new_trial(energy), energy.network.copy()
    few, tried = as_int(SMALLEST_POOL), 0
    rough = likelihood = 0.0
    hope = weights.hope
    if weights.dynamics:
        rough = judge(proposed, pool, few, -np.inf)
        likelihood = judge(proposed, pool, pool.starts, -np.inf)
    for _ in range(steps):
        touched = propose(proposed, trial.rows, hints, stream)
        if not touched:
            continue
        tried += 1
        ends = trial.rows[:touched]
        room = -np.log(1 - uniform(stream))
        room -= weights.link * _more_links(energy.network, proposed, ends)
        hopeless = (room + hope + _LATE_GAIN) / weights.energy
        rise, rows = try_network(energy, trial, proposed, touched, hopeless)
        room -= weights.energy * rise
        accepted, new_rough, new = room + hope > 0, rough, likelihood
        if accepted and weights.dynamics and not pool.is_list:
            least = rough - room / weights.dynamics - _ROUGH_ERROR
            new_rough = judge(proposed, pool, few, least)
            accepted = new_rough > least
        if accepted and weights.dynamics:
            least = likelihood - room / weights.dynamics
            new = judge(proposed, pool, pool.starts, least)
            accepted = new > least
        if accepted:
            rough, likelihood = new_rough, new
            accept(energy, trial, proposed, touched, rows)
        else:
            for i in ends:
                for j in ends:
                    proposed[i, j] = energy.network[i, j]
    return likelihood, tried
