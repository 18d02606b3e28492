"""The Metropolis loop."""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import inner, kernel
from esabo.core.anneal.energy import Energy, accept, new_trial, try_network
from esabo.core.anneal.likelihood import Pool, judge
from esabo.core.anneal.moves import Hints, propose
from esabo.core.streams import open_stream, scramble, uniform

_LATE_GAIN = 5.0  # the most that a move is expected to win back from the touched taxa's neighbours
_DYNAMIC_GAIN = 5.0  # and from the dynamics, which cost far more to try
_REMEMBERED = 1 << 12


class Weights(NamedTuple):
    """The objective is: dynamics × log-likelihood − energy × loss − link × links."""

    energy: float
    dynamics: float
    link: float


@inner
def _differences(old: np.ndarray, new: np.ndarray, ends: np.ndarray) -> tuple[int, np.uint64]:
    """How many links ``new`` has more, and how its fingerprint differs."""
    more, change = 0, np.uint64(0)
    for i in ends:
        for j in ends:
            if i < j:
                more += abs(new[i, j]) - abs(old[i, j])
                pair = 3 * (i * len(old) + j) + 1
                change ^= scramble(np.uint64(pair + old[i, j]))
                change ^= scramble(np.uint64(pair + new[i, j]))
    return more, change


@kernel
def sweep(
    energy: Energy, pool: Pool, hints: Hints, weights: Weights, key: np.uint64, steps: int
) -> tuple[float, int]:
    """Move the energy's network; return its log-likelihood and the number of networks tried."""
    stream, trial, proposed = open_stream(key, 0), new_trial(energy), energy.network.copy()
    likelihood = judge(proposed, pool, -np.inf) if weights.dynamics else 0.0
    hope = _DYNAMIC_GAIN if weights.dynamics else 0.0
    # A chain proposes the same networks again and again, so their likelihoods are kept.
    prints, known = np.zeros(_REMEMBERED, np.uint64), np.full(_REMEMBERED, -np.inf)
    current, tried = np.uint64(0), 0
    for _ in range(steps):
        touched = propose(proposed, trial.rows, hints, stream)
        if not touched:
            continue
        tried += 1
        ends = trial.rows[:touched]
        more, change = _differences(energy.network, proposed, ends)
        # Drawing the tolerated loss first lets a bad move be dropped at each stage.
        room = -np.log(1 - uniform(stream)) - weights.link * more
        hopeless = (room + hope + _LATE_GAIN) / weights.energy
        rise, rows = try_network(energy, trial, proposed, touched, hopeless)
        room -= weights.energy * rise
        new = likelihood
        if weights.dynamics and room + hope > 0:
            slot = (current ^ change) % np.uint64(_REMEMBERED)
            if prints[slot] != current ^ change or known[slot] == -np.inf:
                prints[slot] = current ^ change
                known[slot] = judge(proposed, pool, likelihood - room / weights.dynamics)
            new = known[slot]
        if room + min(hope, weights.dynamics * (new - likelihood)) > 0:
            accept(energy, trial, proposed, touched, rows)
            likelihood, current = new, current ^ change
        else:
            for i in ends:
                for j in ends:
                    proposed[i, j] = energy.network[i, j]
    return likelihood, tried
