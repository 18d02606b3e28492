"""How attractor models that were fitted to some samples predict the others.

Both give the log odds that each taxon is flipped, given the rest of its pattern.
"""

import numpy as np

from esabo.core.boolean.attractors import attractors_from_starts
from esabo.core.likelihood.basin_likelihood import FEWEST_STARTS, MOST_STARTS, basin_data
from esabo.core.likelihood.fit import WeightedPatterns, fit_model, predict
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit
from esabo.core.search.anneal import rounds
from esabo.core.settings.markov_tuning import BASIN_HEATS, BASIN_STEPS, HOPELESS_FIT
from esabo.core.settings.tuning import MISREAD_BITS

_PATTERNS_AT_ONCE = 128


def by_pseudo_likelihood(
    training: WeightedPatterns, held: WeightedPatterns, rng: np.random.Generator
) -> np.ndarray:
    """Return the held (taxa, patterns) log odds of a flip, from a short chain's conditionals."""
    fit = predict(held, fit_model(training, rounds.quick_network(training, rng)))
    return (fit.logits + fit.bias[:, None]) * np.where(held.present, -1, 1)


def by_basins(
    training: WeightedPatterns, held: WeightedPatterns, rule: str, rng: np.random.Generator
) -> np.ndarray | None:
    """Return the log odds of a flip from the basins, or None if no attractors are near enough."""
    model = fit_model(training, rounds.quick_network(training, rng))
    data, persistent = (training.present.T, training.counts), rule == "persistent"
    key = rng.integers(2**63, dtype=np.uint64)
    goodness = goodness_of_fit(model.network, *data, persistent, key)
    if goodness.gain < HOPELESS_FIT * len(model.network):
        return None
    for heat in BASIN_HEATS:
        weights = rounds.second_stage_weights(training, model.network, heat, goodness.is_list)
        stream = int(rng.integers(2**63))
        basins = basin_data(*data, goodness.is_list, persistent, FEWEST_STARTS, stream)
        model = rounds.run_round(training, model, weights, BASIN_STEPS, rng, basins).model

    found = attractors_from_starts(model.network, rule, MOST_STARTS // 2, key, basins=True)
    attractors, odds, rows = found.states.astype(float), 2.0**-MISREAD_BITS, []
    for start in range(0, held.present.shape[1], _PATTERNS_AT_ONCE):
        patterns = held.present.T[start : start + _PATTERNS_AT_ONCE].astype(float)
        misread = patterns @ (1 - attractors.T) + (1 - patterns) @ attractors.T
        shares = found.basins * np.ldexp(1.0, -MISREAD_BITS * misread.astype(int))
        present = shares @ attractors / shares.sum(axis=1, keepdims=True)
        read_rightly = np.where(patterns, present, 1 - present)
        rows.append(np.log(read_rightly * odds + (1 - read_rightly) / odds))
    return np.concatenate(rows).T
