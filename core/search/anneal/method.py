"""Annealing chains, one on each island. An epoch is one round of every chain.

A stage cools for some rounds, and then takes snapshots for some more. All chains share a phase:

    PSEUDO_LIKELIHOOD ─┬─ the samples are near attractors ───────→ SAMPLES ─┐ a second
    (the first stage)  ├─ and are a list of distinct ones ───────→ LIST ────┘ stage
                       └─ they are not, or there are over 32 taxa → FINISHED

``_second_phase`` makes that one choice. From any phase, ``auto`` may set a chain to PERFECT.
"""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from esabo.core.boolean.network import links_above
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.likelihood.basin_likelihood import FEWEST_STARTS, MOST_STARTS, BasinData, basin_data
from esabo.core.likelihood.fit import (
    AttractorModel,
    WeightedPatterns,
    fit_model,
    fitted_conditionals,
)
from esabo.core.likelihood.fitness import EXACT, fitness
from esabo.core.likelihood.goodness_of_fit import GoodnessOfFit, goodness_of_fit
from esabo.core.problem import Found, Problem
from esabo.core.search.anneal import rounds
from esabo.core.search.anneal.moves import residual_scores
from esabo.core.search.base import Method
from esabo.core.settings import tuning
from esabo.core.settings.markov_tuning import LEAST_CHANCE
from esabo.core.settings.sections import Settings

STAGE_ROUNDS = tuning.COOLING_ROUNDS + tuning.AVERAGING_ROUNDS


class Phase(IntEnum):
    """What a chain maximises, or why it has stopped. Checkpoints hold the numbers."""

    PSEUDO_LIKELIHOOD = 0
    SAMPLES = 1  # the basin likelihood of samples
    LIST = 2  # that of a list
    FINISHED = 3  # after the first stage
    PERFECT = 4  # the network's attractors are exactly the patterns


_STEPS = {
    Phase.PSEUDO_LIKELIHOOD: tuning.PSEUDO_LIKELIHOOD_STEPS,
    Phase.SAMPLES: tuning.SAMPLE_STEPS,
    Phase.LIST: tuning.LIST_STEPS,
}


@dataclass(frozen=True)
class Chain:
    """The state of one chain between two rounds."""

    network: np.ndarray  # with the next three, the ``AttractorModel``
    shape: np.ndarray
    prior: np.ndarray
    bias: np.ndarray
    tallies: np.ndarray  # the sum of the snapshots, for each stage
    others: np.ndarray  # all chains' networks
    history: np.ndarray  # the paper's fitness after each round, as its highest and its mean
    phase: Phase = Phase.PSEUDO_LIKELIHOOD
    objective: float = 0.0
    evaluations: int = 0

    @property
    def model(self) -> AttractorModel:
        """Return the attractor model that the chain stands at."""
        return AttractorModel(self.network, self.shape, self.prior, self.bias)

    @property
    def rounds_done(self) -> int:
        """Count the rounds so far."""
        return len(self.history) - 1


def _varying(problem: Problem, matrix: np.ndarray) -> np.ndarray:
    return matrix[: problem.taxa, : problem.taxa].copy()


def observe(problem: Problem) -> WeightedPatterns:
    """Return the patterns with a few ever-present taxa, as those shift others' thresholds."""
    patterns = problem.patterns
    ever_present = min(patterns.everywhere, tuning.MOST_EVER_PRESENT)
    background = np.ones((len(patterns.states), ever_present), bool)
    return WeightedPatterns.of(np.hstack([patterns.states, background]), patterns.counts)


def _goodness(problem: Problem, observed: WeightedPatterns, network: np.ndarray) -> GoodnessOfFit:
    states, key = observed.present.T, problem.stream_key("plausibility")
    return goodness_of_fit(network, states, observed.counts, problem.target.persistent, key)


def _second_phase(problem: Problem, chains: list[Chain]) -> Phase:
    observed = observe(problem)
    if len(observed.present) > STATE_BITS:
        return Phase.FINISHED
    checked = chains[: tuning.CHAINS_CHECKED]
    best = max(_goodness(problem, observed, chain.network) for chain in checked)
    if best.gain < tuning.WORTH_TRYING * len(observed.present):
        return Phase.FINISHED
    return Phase.LIST if best.is_list or problem.target.kind == EXACT else Phase.SAMPLES


def _worst_restarted(chains: list[Chain]) -> list[Chain]:
    worst, best = np.argsort([chain.objective for chain in chains], kind="stable")[[0, -1]]
    restarted = replace(chains[worst], **chains[best].model._asdict())
    return [restarted if index == worst else chain for index, chain in enumerate(chains)]


def _basins(problem: Problem, observed: WeightedPatterns, is_list: bool, epoch: int) -> BasinData:
    """Draw random starts: the same for all chains, so that they compare, and new each round."""
    most = MOST_STARTS if is_list else MOST_STARTS // 2
    starts = int(np.clip(2 ** len(observed.present), FEWEST_STARTS, most))
    key, persistent = problem.stream_key("annealing pool", epoch), problem.target.persistent
    return basin_data(observed.present.T, observed.counts, is_list, persistent, starts, int(key))


def _measured(problem: Problem, chain: Chain, index: int) -> Chain:
    key = problem.stream_key("annealed fitness", index, len(chain.history))
    value = fitness(_varying(problem, chain.network), problem.target, key)
    return replace(chain, history=np.vstack([chain.history, [value, value]]))


def new_chain(problem: Problem, model: AttractorModel, index: int) -> Chain:
    """Start a chain at this model."""
    tallies = np.zeros((2, *model.network.shape), np.int8)
    return _measured(problem, Chain(*model, tallies, rounds.NO_OTHERS, np.empty((0, 2))), index)


class Anneal(Method):
    """Simulated annealing in several chains, whose snapshots vote on each link."""

    state = Chain
    step_name = "round"

    def describe(self, settings: Settings) -> str:
        """Name the chains, the effort and the likelihoods."""
        return (
            f"simulated annealing in {self.islands(settings)} chains (effort "
            f"{settings.anneal.effort:g}) on a pseudo-likelihood and, where the samples resembled "
            "attractors, on the likelihood of the dynamics"
        )

    def islands(self, settings: Settings) -> int:
        """Count the chains."""
        return max(settings.anneal.islands, settings.evolution.islands)

    def epochs(self, settings: Settings) -> int:
        """Count the rounds of both stages."""
        return 2 * STAGE_ROUNDS

    def epochs_done(self, settings: Settings, island: Chain) -> int:
        """Count the chain's rounds."""
        return island.rounds_done

    def generations(self, settings: Settings) -> int:
        """Count each round as a generation."""
        return self.epochs(settings)

    def advance(self, problem: Problem, island: Chain | None, index: int, epoch: int) -> Chain:
        """Run one round at the epoch's temperature."""
        observed = observe(problem)
        chain = island
        if chain is None:
            chain = new_chain(problem, rounds.first_model(observed), index)
        stage, step = divmod(epoch, STAGE_ROUNDS)
        heat = max(0, 1 - step / tuning.COOLING_ROUNDS)
        if chain.phase == Phase.PSEUDO_LIKELIHOOD:
            weights = rounds.first_stage_weights(observed, chain.network, heat)
            basins = rounds.NO_BASINS
        else:
            is_list = chain.phase == Phase.LIST
            weights = rounds.second_stage_weights(observed, chain.network, heat, is_list)
            basins = _basins(problem, observed, is_list, epoch)
        steps = _STEPS[chain.phase] * problem.settings.anneal.effort
        rng = problem.generator("anneal", index, epoch)
        model, tally, objective, tried = rounds.run_round(
            observed, chain.model, weights, steps, rng, basins, chain.others
        )
        tallies = chain.tallies.copy()
        if heat == 0:
            tallies[stage] += tally
        changes = {"tallies": tallies, "objective": objective, **model._asdict()}
        chain = replace(chain, evaluations=chain.evaluations + tried, **changes)
        return _measured(problem, chain, index)

    def exchange(self, problem: Problem, islands: list[Chain]) -> list[Chain]:
        """Show the chains each other's networks, set their phase, or restart the worst."""
        done = islands[0].rounds_done
        if self.solved(problem, islands):
            return islands
        # With more taxa, independent chains give the better average.
        if done >= tuning.ROUNDS_ALONE and len(islands[0].network) <= STATE_BITS:
            networks = np.stack([chain.network for chain in islands])
            islands = [replace(chain, others=networks) for chain in islands]
        if done == STAGE_ROUNDS:
            phase = _second_phase(problem, islands)
            return [replace(chain, phase=phase) for chain in islands]
        cooling_again = 1 < done - STAGE_ROUNDS < tuning.COOLING_ROUNDS
        return _worst_restarted(islands) if cooling_again else islands

    def solved(self, problem: Problem, islands: list[Chain]) -> bool:
        """Tell whether any chain has stopped."""
        return any(chain.phase in (Phase.FINISHED, Phase.PERFECT) for chain in islands)

    def _shares(
        self, problem: Problem, observed: WeightedPatterns, islands: list[Chain]
    ) -> np.ndarray:
        """Return each link's signed share of the snapshots."""
        for chain in islands:
            if chain.phase == Phase.PERFECT:
                return chain.network
        snapshots = tuning.AVERAGING_ROUNDS * tuning.SNAPSHOTS
        shares = np.array([chain.tallies for chain in islands]) / snapshots
        best = max(islands, key=lambda chain: chain.objective)
        # Where the samples are no attractors, the second stage only adds links that fake them.
        if best.phase == Phase.FINISHED or not _goodness(problem, observed, best.network).fits:
            return shares[:, 0].mean(axis=0)
        behind = np.array([chain.objective - best.objective for chain in islands])
        return np.average(shares[:, 1], axis=0, weights=np.exp(behind / tuning.CHAIN_TEMPERATURE))

    def conclude(self, problem: Problem, islands: list[Chain]) -> Found:
        """Keep the links that enough snapshots have."""
        observed = observe(problem)
        shares = self._shares(problem, observed, islands).round(6)
        model = fit_model(observed, links_above(shares, LEAST_CHANCE))
        # Most pairs are in no snapshot; what the network leaves unexplained ranks those.
        residuals = residual_scores(fitted_conditionals(observed, model)) / tuning.RESIDUAL_SCALE
        most = tuning.MOST_RESIDUAL_EVIDENCE
        evidence = (shares + np.clip(residuals, -most, most)).round(6)
        network, evidence = (_varying(problem, matrix) for matrix in (model.network, evidence))
        return Found(network, evidence, islands[0].rounds_done)
