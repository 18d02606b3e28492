"""Annealing chains, one on each island. An epoch is a round of the schedule.

Each chain cools and then averages on the pseudo-likelihood. Where the samples look like
attractors, it does both once more on the true dynamics.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from esabo.core.anneal import chain as chains
from esabo.core.anneal.likelihood import LARGEST_POOL, MOST_TAXA, SMALLEST_POOL, Pool, make_pool
from esabo.core.anneal.model import Model, Observed, energy_of, fit_model
from esabo.core.anneal.moves import residual_scores
from esabo.core.anneal.plausibility import Plausibility, plausibility
from esabo.core.fitness import EXACT, fitness
from esabo.runner.interrupts import stop_if_cancelled
from esabo.runner.methods.base import MOST_NULL_SEARCHES, Found, Method
from esabo.runner.problem import Problem

if TYPE_CHECKING:
    from esabo.runner.settings import Settings

ENERGY, SAMPLES, LIST, ENDED, PERFECT = range(5)  # what a chain maximises, or why it stopped

_COOLING, _AVERAGING = 8, 3  # rounds
STAGE = _COOLING + _AVERAGING
_ALONE = 5  # rounds before chains borrow from each other, so that they first come to differ
_STEPS = {ENERGY: 50, SAMPLES: 100, LIST: 60}  # for each taxon in a round
_MOST_BACKGROUND = 3
_WORTH_TRYING = -0.2  # the least plausibility, for each taxon, from which the dynamics may recover
_MAJORITY = 0.4  # rival links share their snapshots, so a true one often has under half
_CHAIN_TEMPERATURE = 10.0  # a chain whose objective is so much lower counts 1/e as much


@dataclass(frozen=True)
class Chain:
    network: np.ndarray  # with the next three, the ``Model``
    shape: np.ndarray
    prior: np.ndarray
    bias: np.ndarray
    tallies: np.ndarray  # the sum of the snapshots, for each stage
    donors: np.ndarray
    history: np.ndarray  # the paper's fitness after each round, as its highest and its mean
    aim: int = ENERGY
    objective: float = 0.0
    evaluations: int = 0

    @property
    def model(self) -> Model:
        return Model(self.network, self.shape, self.prior, self.bias)


def _varying(problem: Problem, matrix: np.ndarray) -> np.ndarray:
    return matrix[: len(problem.scores), : len(problem.scores)].copy()


def observe(problem: Problem) -> Observed:
    """Ever-present taxa shift their neighbours' thresholds, so the search keeps a few of them."""
    patterns = problem.patterns
    background = np.ones((len(patterns.states), min(patterns.everywhere, _MOST_BACKGROUND)), bool)
    return Observed.of(np.hstack([patterns.states, background]), patterns.counts)


def _plausibility(problem: Problem, observed: Observed, network: np.ndarray) -> Plausibility:
    states, key = observed.present.T, problem.stream_key("plausibility")
    return plausibility(network, states, observed.counts, problem.target.persistent, key)


def _second_aim(problem: Problem, networks: np.ndarray) -> int:
    observed = observe(problem)
    best = max(_plausibility(problem, observed, network) for network in networks[:4])
    if best.gain < _WORTH_TRYING * len(observed.present):
        return ENDED
    return LIST if best.is_list or problem.target.kind == EXACT else SAMPLES


def _pool(problem: Problem, observed: Observed, is_list: bool, epoch: int) -> Pool:
    """The same for all chains, so that they compare, and new in each round."""
    starts = np.clip(2 ** len(observed.present), SMALLEST_POOL, LARGEST_POOL // (2 - is_list))
    key, persistent = problem.stream_key("annealing pool", epoch), problem.target.persistent
    return make_pool(
        observed.present.T, observed.counts, is_list, persistent, int(starts), int(key)
    )


def _measured(problem: Problem, chain: Chain, index: int) -> Chain:
    key = problem.stream_key("annealed fitness", index, len(chain.history))
    value = fitness(_varying(problem, chain.network), problem.target, key)
    return replace(chain, history=np.vstack([chain.history, [value, value]]))


def new_chain(problem: Problem, model: Model, index: int) -> Chain:
    tallies = np.zeros((2, *model.network.shape), np.int8)
    return _measured(problem, Chain(*model, tallies, chains.NO_DONORS, np.empty((0, 2))), index)


class Anneal(Method):
    state = Chain
    step_name = "round"
    null_searches = MOST_NULL_SEARCHES

    def describe(self, settings: Settings) -> str:
        return (
            f"simulated annealing in {self.islands(settings)} chains (effort "
            f"{settings.anneal.effort:g}) on a pseudo-likelihood and, where the samples resembled "
            "attractors, on the likelihood of the dynamics"
        )

    def islands(self, settings: Settings) -> int:
        return max(settings.anneal.islands, settings.evolution.islands)

    def epochs(self, settings: Settings) -> int:
        return 2 * STAGE

    def generations(self, settings: Settings) -> int:
        return self.epochs(settings)

    def advance(self, problem: Problem, island: Chain | None, index: int, epoch: int) -> Chain:
        observed = observe(problem)
        chain = island or new_chain(problem, chains.first_model(observed), index)
        stage, rounds = divmod(epoch, STAGE)
        heat = max(0, 1 - rounds / _COOLING)
        weights, pool = chains.energy_weights(observed, chain.network, heat), chains.NO_POOL
        if stage:
            weights = chains.dynamic_weights(observed, chain.network, heat, chain.aim == LIST)
            pool = _pool(problem, observed, chain.aim == LIST, epoch)
        model, tally, objective, tried = chains.run_round(
            observed,
            chain.model,
            weights,
            _STEPS[chain.aim] * problem.settings.anneal.effort,
            problem.generator("anneal", index, epoch),
            pool,
            chain.donors,
            stop_if_cancelled,
        )
        tallies = chain.tallies.copy()
        tallies[stage] += tally * (heat == 0)
        changes = {"tallies": tallies, "objective": objective, **model._asdict()}
        chain = replace(chain, evaluations=chain.evaluations + tried, **changes)
        return _measured(problem, chain, index)

    def exchange(self, problem: Problem, islands: list[Chain]) -> list[Chain]:
        rounds = len(islands[0].history) - 1
        if len(islands[0].network) > MOST_TAXA:
            # Here independent chains give the better average, and no pool covers the attractors.
            return [replace(chain, aim=ENDED) for chain in islands] if rounds == STAGE else islands
        if rounds < _ALONE or self.solved(problem, islands):
            return islands
        donors = np.stack([chain.network for chain in islands])
        aim = _second_aim(problem, donors) if rounds == STAGE else islands[0].aim
        islands = [replace(chain, donors=donors, aim=aim) for chain in islands]
        if 1 < rounds - STAGE < _COOLING:
            ranked = np.argsort([chain.objective for chain in islands], kind="stable")
            islands[ranked[0]] = replace(islands[ranked[0]], **islands[ranked[-1]].model._asdict())
        return islands

    def solved(self, problem: Problem, islands: list[Chain]) -> bool:
        return any(chain.aim in (ENDED, PERFECT) for chain in islands)

    def _shares(self, problem: Problem, observed: Observed, islands: list[Chain]) -> np.ndarray:
        """Each link's signed share of the snapshots."""
        for chain in islands:
            if chain.aim == PERFECT:
                return chain.network
        shares = np.array([chain.tallies for chain in islands]) / (_AVERAGING * chains.SNAPSHOTS)
        best = max(islands, key=lambda chain: chain.objective)
        # Where the samples are no attractors, the dynamics only add links that fake them.
        if best.aim == ENDED or not _plausibility(problem, observed, best.network).fits:
            return shares[:, 0].mean(axis=0)
        weights = np.exp([(c.objective - best.objective) / _CHAIN_TEMPERATURE for c in islands])
        return np.average(shares[:, 1], axis=0, weights=weights)

    def conclude(self, problem: Problem, islands: list[Chain]) -> Found:
        observed = observe(problem)
        shares = self._shares(problem, observed, islands).round(6)
        network = chains.majority(shares, _MAJORITY)
        # Most pairs are in no snapshot; what the network leaves unexplained ranks those.
        residuals = residual_scores(energy_of(observed, fit_model(observed, network)))
        evidence = (shares + np.clip(residuals / 50, -0.1, 0.1)).round(6)
        rounds = len(islands[0].history) - 1
        return Found(_varying(problem, network), _varying(problem, evidence), rounds)
