"""The paper's evolution and its two random controls."""

import time
from dataclasses import dataclass

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.problem import Found, Problem
from esabo.core.search.base import Method
from esabo.core.search.evolution import island as evolution
from esabo.core.search.evolution.island import Breeding, Island
from esabo.core.search.evolution.migration import migrate
from esabo.core.search.evolution.mutation import guided_weights, uniform_weights
from esabo.core.settings.sections import Settings

_SLICE_SECONDS = 0.25  # compiled code cannot be interrupted, so it returns about this often
_LONE_SECONDS = 5.0  # without migration, an epoch can be cut anywhere


@dataclass(frozen=True)
class Evolution(Method):
    """Populations of networks that mutate, are selected by fitness, and migrate."""

    guided: bool = True  # whether the scores choose the links that mutations add
    start_at_random: bool = False
    state = Island

    def describe(self, settings: Settings) -> str:
        """Name the population, its start and its mutations."""
        chosen = settings.evolution
        islands = f" on each of {chosen.islands} islands" if chosen.islands > 1 else ""
        start = "random" if self.start_at_random else "the highest-scoring"
        return (
            f"evolution of {chosen.population} networks{islands} for up to "
            f"{chosen.generations:,} generations, from {start} links, with "
            f"{'score-guided' if self.guided else 'random'} mutations at the rate "
            f"{chosen.mutation_rate:g} and {'with' if chosen.elitism else 'without'} elitism"
        )

    def islands(self, settings: Settings) -> int:
        """Count the populations."""
        return settings.evolution.islands

    def epochs(self, settings: Settings) -> int:
        """Count the intervals between migrations."""
        return max(1, -(-settings.evolution.generations // settings.evolution.migration_interval))

    def epochs_done(self, settings: Settings, island: Island) -> int:
        """Count the intervals that the island has completed."""
        done = len(island.history) - 1
        if done >= settings.evolution.generations:
            return self.epochs(settings)
        return done // settings.evolution.migration_interval

    def generations(self, settings: Settings) -> int:
        """Return the last generation."""
        return settings.evolution.generations

    def _found(self, problem: Problem, index: int) -> Island:
        size = problem.settings.evolution.population, problem.settings.evolution.min_links
        if self.start_at_random:
            rng = problem.generator("start", index)
            return evolution.found_island(evolution.random_start(problem.taxa, *size, rng))
        return evolution.found_island(evolution.esabo_start(problem.scores, *size))

    def advance(self, problem: Problem, island: Island | None, index: int, epoch: int) -> Island:
        """Evolve the island until the next migration."""
        chosen, scores = problem.settings.evolution, problem.scores
        if island is None:
            island = self._found(problem, index)
        weights = guided_weights(scores) if self.guided else uniform_weights(len(scores))
        breeding = Breeding(weights, chosen.mutation_rate, chosen.elitism, chosen.stop_when_perfect)
        key, memo = problem.stream_key("evolution", index), evolution.lasting_memo(problem.target)
        goal = 1 + min((epoch + 1) * chosen.migration_interval, chosen.generations)
        generations, deadline = 1, time.perf_counter() + _LONE_SECONDS
        while len(island.history) < goal and not self.solved(problem, [island]):
            stop_if_cancelled()
            started = time.perf_counter()
            generations = min(generations, goal - len(island.history))
            island = evolution.evolve(island, problem.target, breeding, key, generations, memo)
            generations = 1 + int(generations * _SLICE_SECONDS / (time.perf_counter() - started))
            if chosen.islands == 1 and time.perf_counter() > deadline:
                break
        return island

    def exchange(self, problem: Problem, islands: list[Island]) -> list[Island]:
        """Let the fittest networks migrate."""
        chosen = problem.settings.evolution
        return migrate(islands, chosen.topology, chosen.migrants)

    def solved(self, problem: Problem, islands: list[Island]) -> bool:
        """Tell whether a network has fitness 1, if that is to stop the search."""
        stop = problem.settings.evolution.stop_when_perfect
        return stop and any(island.best_fitness >= 1 for island in islands)

    def conclude(self, problem: Problem, islands: list[Island]) -> Found:
        """Return the fittest network ever seen; the earliest, among equals."""
        winner = max(islands, key=lambda island: (island.best_fitness, -island.best_generation))
        return Found(winner.best_network, None, winner.best_generation)
