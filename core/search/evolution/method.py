"""The paper's evolution and its two random controls."""

import time
from dataclasses import dataclass

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.problem import Found, Problem
from esabo.core.search.base import Method
from esabo.core.search.evolution.island import (
    Breeding,
    Island,
    esabo_start,
    evolve,
    found_island,
    random_start,
)
from esabo.core.search.evolution.memo import lasting_memo
from esabo.core.search.evolution.migration import migrate
from esabo.core.search.evolution.mutation import guided_weights, uniform_weights
from esabo.core.settings.sections import Settings

_SLICE_SECONDS = 0.25  # compiled code cannot be interrupted, so it returns about this often
_LONE_SECONDS = 5.0  # without migration, an epoch can be cut anywhere


@dataclass(frozen=True)
class Evolution(Method):
    guided: bool = True  # whether the scores choose the links that mutations add
    start_at_random: bool = False
    state = Island
    null_searches = 2

    def describe(self, settings: Settings) -> str:
        chosen = settings.evolution
        islands = f" on each of {chosen.islands} islands" * (chosen.islands > 1)
        start = "random" if self.start_at_random else "the highest-scoring"
        return (
            f"evolution of {chosen.population} networks{islands} for up to "
            f"{chosen.generations:,} generations, from {start} links, with "
            f"{'score-guided' if self.guided else 'random'} mutations at the rate "
            f"{chosen.mutation_rate:g} and {'with' if chosen.elitism else 'without'} elitism"
        )

    def islands(self, settings: Settings) -> int:
        return settings.evolution.islands

    def epochs(self, settings: Settings) -> int:
        return max(1, -(-settings.evolution.generations // settings.evolution.migration_interval))

    def epochs_done(self, settings: Settings, island: Island) -> int:
        done = len(island.history) - 1
        if done >= settings.evolution.generations:
            return self.epochs(settings)
        return done // settings.evolution.migration_interval

    def generations(self, settings: Settings) -> int:
        return settings.evolution.generations

    def _found(self, problem: Problem, index: int) -> Island:
        size = problem.settings.evolution.population, problem.settings.evolution.min_links
        if self.start_at_random:
            rng = problem.generator("start", index)
            return found_island(random_start(problem.taxa, *size, rng))
        return found_island(esabo_start(problem.scores, *size))

    def advance(self, problem: Problem, island: Island | None, index: int, epoch: int) -> Island:
        chosen, scores = problem.settings.evolution, problem.scores
        island = island or self._found(problem, index)
        weights = guided_weights(scores) if self.guided else uniform_weights(len(scores))
        breeding = Breeding(weights, chosen.mutation_rate, chosen.elitism, chosen.stop_when_perfect)
        key, memo = problem.stream_key("evolution", index), lasting_memo(problem.target)
        goal = 1 + min((epoch + 1) * chosen.migration_interval, chosen.generations)
        generations, deadline = 1, time.perf_counter() + _LONE_SECONDS
        while len(island.history) < goal and not self.solved(problem, [island]):
            stop_if_cancelled()
            started, generations = time.perf_counter(), min(generations, goal - len(island.history))
            island = evolve(island, problem.target, breeding, key, generations, memo)
            generations = 1 + int(generations * _SLICE_SECONDS / (time.perf_counter() - started))
            if chosen.islands == 1 and time.perf_counter() > deadline:
                break
        return island

    def exchange(self, problem: Problem, islands: list[Island]) -> list[Island]:
        chosen = problem.settings.evolution
        return migrate(islands, chosen.topology, chosen.migrants)

    def solved(self, problem: Problem, islands: list[Island]) -> bool:
        stop = problem.settings.evolution.stop_when_perfect
        return stop and any(island.best_fitness >= 1 for island in islands)

    def conclude(self, problem: Problem, islands: list[Island]) -> Found:
        winner = max(islands, key=lambda island: (island.best_fitness, -island.best_generation))
        return Found(winner.best_network, None, winner.best_generation)
