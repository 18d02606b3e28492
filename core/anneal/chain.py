"""One annealing chain: its start, its schedule, and the network that it settles on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from esabo.core.anneal.likelihood import Pool, make_pool
from esabo.core.anneal.model import Model, Observed, energy_of, fit_model, refit
from esabo.core.anneal.moves import make_hints
from esabo.core.anneal.sweep import Weights, sweep
from esabo.core.network import link_count, pair_count, strongest_links

SNAPSHOTS = 8  # in a round
NO_DONORS = np.zeros((0, 0, 0), np.int8)
NO_POOL = make_pool(np.zeros((0, 0), bool), np.zeros(0), False, False, 0, 0)

_ENERGY_WEIGHT = 0.5  # the pseudo-likelihood counts each link's evidence at both its ends
_LINK_WEIGHT = 0.8
_FIRST_SAMPLES = 100  # the search starts as if there were no more, and so moves freely
_DYNAMIC_SAMPLES = 500  # with more, the pool's noise would outweigh their evidence


class Round(NamedTuple):
    model: Model
    tally: np.ndarray  # the sum of the snapshots' networks
    objective: float
    tried: int


def first_model(observed: Observed) -> Model:
    """As many links as taxa, by partial correlation, which discounts indirect associations."""
    states = observed.present.astype(float)
    means = states.mean(axis=1)
    covariance = states @ states.T / states.shape[1] - np.outer(means, means)
    deviations = np.sqrt(np.diag(covariance)) + 1e-9
    correlation = covariance / np.outer(deviations, deviations)
    np.fill_diagonal(correlation, 1.05)  # a ridge, for taxa that copy each other
    precision = np.linalg.inv(correlation)
    partial = -precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))
    return fit_model(observed, strongest_links(partial.round(8), len(states)), steps=2)


def _link_price(network: np.ndarray) -> float:
    """The prior odds against one more link, if links are as common as in this network."""
    links = max(link_count(network), 1)
    return _LINK_WEIGHT * float(np.log(max(2 * (pair_count(len(network)) - links) / links, 4)))


def energy_weights(observed: Observed, network: np.ndarray, heat: float) -> Weights:
    """For the pseudo-likelihood alone. ``heat`` falls from 1 to 0."""
    share, temperature = min(1, _FIRST_SAMPLES / observed.counts.sum() / _ENERGY_WEIGHT), 2**heat
    return Weights(
        _ENERGY_WEIGHT * share**heat / temperature, 0.0, _link_price(network) / temperature
    )


def dynamic_weights(observed: Observed, network: np.ndarray, heat: float, is_list: bool) -> Weights:
    """For the true dynamics, which the pseudo-likelihood now only guides.

    It guides a list more firmly, as that likelihood is the more rugged.
    """
    energy, dynamics, hottest, hope = (0.2, 0.7, 2.8, 5.0) if is_list else (0.1, 1.0, 4.0, 3.5)
    share, temperature = min(1, _DYNAMIC_SAMPLES / observed.counts.sum()), hottest**heat
    link = 0.7 * _link_price(network) / temperature**0.5
    return Weights(energy / temperature, dynamics * share / temperature, link, hope)


def run_round(
    observed: Observed,
    model: Model,
    weights: Weights,
    steps: float,
    rng: np.random.Generator,
    pool: Pool = NO_POOL,
    donors: np.ndarray = NO_DONORS,
    between: Callable[[], None] = lambda: None,
) -> Round:
    """So many ``steps`` for each taxon, then a refit. ``between`` may raise, to stop early."""
    energy = energy_of(observed, model)
    hints, tally, tried = make_hints(energy, donors), np.zeros_like(model.network), 0
    each = 1 + int(steps * len(tally) / SNAPSHOTS)
    for key in rng.integers(2**64, size=SNAPSHOTS, dtype=np.uint64):
        between()
        likelihood, count = sweep(energy, pool, hints, weights, key, each)
        tally, tried = tally + energy.network, tried + count
    objective = weights.dynamics * likelihood - weights.link * link_count(energy.network)
    return Round(refit(observed, energy, model.shape), tally, objective, tried)


def majority(shares: np.ndarray, least: float = 0.5) -> np.ndarray:
    """The links whose signed share of the snapshots is above ``least``."""
    return (np.sign(shares) * (np.abs(shares) > least)).astype(np.int8)


def quick_network(
    observed: Observed, rng: np.random.Generator, between: Callable[[], None] = lambda: None
) -> np.ndarray:
    """One short chain on the pseudo-likelihood, for work that needs hundreds of fits."""
    model, tallies = first_model(observed), []
    for heat in (0.5, 0.25, 0, 0):
        weights = energy_weights(observed, model.network, heat)
        model, tally, *_ = run_round(observed, model, weights, 25, rng, between=between)
        tallies.append(tally)
    return majority((tallies[-2] + tallies[-1]) / (2 * SNAPSHOTS))
