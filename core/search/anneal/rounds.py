"""One chain's rounds: its start, the objective at each temperature, and the moves of a round.

*Heat* falls from 1 to 0 as a stage cools. The temperature is the stage's first one to that power.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.boolean.network import link_count, links_above, pair_count, strongest_links
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.basin_likelihood import BasinData, basin_data
from esabo.core.likelihood.fit import (
    AttractorModel,
    WeightedPatterns,
    fit_model,
    fitted_conditionals,
    refit,
)
from esabo.core.search.anneal.metropolis import Weights, metropolis
from esabo.core.search.anneal.moves import find_candidates
from esabo.core.settings import tuning

NO_OTHERS = np.zeros((0, 0, 0), np.int8)
NO_BASINS = basin_data(np.zeros((0, 0), bool), np.zeros(0), False, False, 0, 0)


class Round(NamedTuple):
    """This is where one round has left a chain, and how many moves it tried."""

    model: AttractorModel
    tally: np.ndarray  # the sum of the snapshots' networks
    objective: float
    tried: int


def first_model(observed: WeightedPatterns) -> AttractorModel:
    """Start with as many links as taxa, by partial correlation, which discounts indirect ones."""
    states = observed.present.astype(float)
    means = states.mean(axis=1)
    covariance = states @ states.T / states.shape[1] - np.outer(means, means)
    deviations = np.sqrt(np.diag(covariance)) + 1e-9
    correlation = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1 + tuning.START_RIDGE)
    precision = np.linalg.inv(correlation)
    partial = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    return fit_model(observed, strongest_links(partial.round(8), len(states)), steps=2)


def _link_penalty(network: np.ndarray) -> float:
    """Return the weighted log odds against one more signed link, if links are as common as here."""
    links = max(link_count(network), 1)
    odds = max(2 * (pair_count(len(network)) - links) / links, tuning.LEAST_LINK_ODDS)
    return tuning.LINK_PENALTY_WEIGHT * float(np.log(odds))


def first_stage_weights(observed: WeightedPatterns, network: np.ndarray, heat: float) -> Weights:
    """Return the weights at this heat for the pseudo-likelihood alone."""
    full, temperature = tuning.PSEUDO_LIKELIHOOD_WEIGHT, tuning.FIRST_TEMPERATURE**heat
    share = min(1, tuning.FIRST_SAMPLES / observed.counts.sum() / full)
    pseudo = full * share**heat / temperature
    return Weights(pseudo=pseudo, basin=0.0, link=_link_penalty(network) / temperature)


def second_stage_weights(
    observed: WeightedPatterns, network: np.ndarray, heat: float, is_list: bool
) -> Weights:
    """Return the weights at this heat for the basin likelihood, guided by the pseudo-likelihood."""
    stage = tuning.FOR_A_LIST if is_list else tuning.FOR_SAMPLES
    share = min(1, tuning.MOST_BASIN_SAMPLES / observed.counts.sum())
    temperature = stage.first_temperature**heat
    return Weights(
        pseudo=stage.pseudo_likelihood / temperature,
        basin=stage.basin_likelihood * share / temperature,
        # By the root, so that a hot chain does not fill up with links.
        link=tuning.SECOND_LINK_PENALTY_WEIGHT * _link_penalty(network) / temperature**0.5,
        screen=stage.screen,
    )


def run_round(
    observed: WeightedPatterns,
    model: AttractorModel,
    weights: Weights,
    steps: float,
    rng: np.random.Generator,
    basins: BasinData = NO_BASINS,
    others: np.ndarray = NO_OTHERS,
) -> Round:
    """Try so many ``steps`` for each taxon, with snapshots on the way, and then refit the model."""
    fit = fitted_conditionals(observed, model)
    candidates = find_candidates(fit, others)
    tally, tried = np.zeros_like(model.network), 0
    usable = basins if len(tally) <= STATE_BITS else None
    each = 1 + int(steps * len(tally) / tuning.SNAPSHOTS)
    for key in rng.integers(2**64, size=tuning.SNAPSHOTS, dtype=np.uint64):
        stop_if_cancelled()
        likelihood, count = metropolis(fit, usable, candidates, weights, key, each)
        tally, tried = tally + fit.network, tried + count
    objective = weights.basin * likelihood - weights.link * link_count(fit.network)
    return Round(refit(observed, fit, model.shape), tally, objective, tried)


def quick_network(observed: WeightedPatterns, rng: np.random.Generator) -> np.ndarray:
    """Run one short chain on the pseudo-likelihood, for work that needs hundreds of fits."""
    model, cold = first_model(observed), []
    for heat in tuning.QUICK_HEATS:
        weights = first_stage_weights(observed, model.network, heat)
        model, tally, *_ = run_round(observed, model, weights, tuning.QUICK_STEPS, rng)
        if heat == 0:
            cold.append(tally)
    return links_above(np.sum(cold, axis=0) / (len(cold) * tuning.SNAPSHOTS), 0.5)
