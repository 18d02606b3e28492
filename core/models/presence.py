"""What the models of presence and absence share.

                                    ┌─ its own steps ─→ conclusion ─┐
    problem ─→ trials ─→ selection ─┼─ resamples, null tables ──────┼─→ a fit
                                    └─ answers to questions ────────┘

The trials choose a Markov network, which also judges the links of every other method. A run that
needs no Markov network goes from its problem straight to its own steps.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from esabo.core import parts
from esabo.core.boolean.network import link_count
from esabo.core.boolean.patterns import varying_taxa
from esabo.core.data.design import Data
from esabo.core.data.sources import check_source, needs_table
from esabo.core.judgement import resample
from esabo.core.likelihood.fitness import EXACT, SAMPLED, fitness
from esabo.core.likelihood.markov.selection import Candidate, Family, Selection, Trial
from esabo.core.models.base import Axis, Done, Fit, Model, Step, Unit
from esabo.core.models.steps import judging, markov, warm_up
from esabo.core.problem import Found, Problem, check_problem, pose_problem
from esabo.core.questions import held_out
from esabo.core.questions.explanation import explain
from esabo.core.search.base import joint_history
from esabo.core.search.registry import METHODS
from esabo.core.search.selection import lists_attractors
from esabo.core.settings import markov_tuning as tuning
from esabo.core.settings.sections import Settings

# A model's revision is the sum of those of its pieces, so that a change in one spares the rest.
PROBLEM_REVISION = 1  # the simulators, the scores and the fitness
MARKOV_REVISION = 3  # the Markov network, its choice, and the judging of links
_VISITS_REVISION = 1  # what repeated samples count for

_FRESH_REPEATS = 100
_NULL_SEARCH_ROWS = 4  # in the store


def visits_revision(table: Data | None) -> int:
    """Return the revision of repeated samples, or 0 for a table that has none."""
    return _VISITS_REVISION if table is not None and table.design.has_visits else 0


def pose(settings: Settings, data: Data, for_markov: bool) -> Problem:
    """Prepare the samples. A Markov network must know whether they are a list of attractors."""
    problem = pose_problem(settings, data)
    if for_markov and data.design.is_one_survey and not problem.known_attractors:
        return replace(problem, known_attractors=lists_attractors(problem))
    return problem


def conclude(
    problem: Problem, selection: Selection | None, found: Found, islands: list[Any]
) -> dict[str, Any]:
    """Return the parts of a fit that need no resample, by the names of its fields."""
    widen = problem.patterns.widen
    concluded: dict[str, Any] = {
        "links": parts.Links(widen(found.network), link_count(found.network)),
        "search": _measure(problem, found, islands),
    }
    if found.evidence is not None:
        concluded["ranking"] = parts.Ranking(widen(found.evidence))
    if selection is not None:
        concluded["explanation"], habitat = explain(problem, selection, found.network)
        if needs_table(problem.settings.data.source):  # simulated samples have no place in a store
            concluded["habitat"] = habitat
    return concluded


def _measure(problem: Problem, found: Found, islands: list[Any]) -> parts.Search:
    # The best value seen in a noisy search is biased upward, so the result is measured again.
    target = problem.target
    if target.kind != EXACT:
        target = target._replace(kind=SAMPLED, repeats=max(target.repeats, _FRESH_REPEATS))
    value = fitness(found.network, target, problem.stream_key("fresh fitness"))
    history = joint_history(islands) if islands else np.full((1, 2), value)
    island_fitness = np.array([island.history[:, 0].max() for island in islands] or [value])
    return parts.Search(
        fitness=value,
        search_fitness=island_fitness.max(),
        best_generation=found.generation,
        evaluations=sum(island.evaluations for island in islands),
        samples=len(problem.presence),
        patterns=len(problem.patterns.states),
        variable_taxa=problem.taxa,
        scores=problem.patterns.widen(problem.scores),
        island_fitness=island_fitness,
        max_fitness=history[:, 0],
        mean_fitness=history[:, 1],
    )


def held_out_steps(problem: Problem, done: Done, predict: Callable[[int], Any]) -> list[Step]:
    """Return the step that predicts each fold of the user's table from the others, if it is due."""
    if "answers" in done or problem.settings.data.source != "table":
        return []
    units = [partial(predict, fold) for fold in held_out.predicted_folds(problem)]

    def gather(chances: list[np.ndarray]) -> dict[str, Any]:
        return {"held_out": held_out.join_folds(problem, chances)}

    doing = "testing on held-out samples"
    return [Step("answers", doing, units, gather, can_wait=True)] if units else []


class PresenceModel(Model):
    """A model of who is there. A subclass supplies the steps that find its network."""

    @property
    def fits_markov(self) -> bool:
        """Tell whether a Markov network is chosen and fitted first."""
        return True

    @property
    def anneals(self) -> bool:
        """Tell whether a network of attractors would come from annealing."""
        return False

    @abstractmethod
    def own_steps(self, problem: Problem, done: Done) -> list[Step]:
        """Return the steps towards the "conclusion", and those that answer questions."""

    @property
    def revision(self) -> int:
        """Return the revision of the pieces that it shares with other models."""
        if not self.fits_markov:
            return PROBLEM_REVISION
        return PROBLEM_REVISION + MARKOV_REVISION + visits_revision(self.table)

    @property
    def saved(self) -> Mapping[str, type]:
        """Return the trials and the resamples, which take most of the time."""
        return {"trial": Trial, "resamples": resample.Resample, "null_tables": resample.NullTable}

    def check(self) -> None:
        """Refuse too few taxa, or too many for the method or its fitness."""
        design = None
        if self.table is not None:
            design = self.table.design
            varying_taxa(self.presence)
        check_problem(self.settings, check_source(self.settings.data, self.presence), design)

    def resample_count(self, attractors: bool = False) -> int:
        """Return how many resamples it draws; no more if the samples favour attractors."""
        return resample.resample_count(self.settings, self.presence, attractors)

    def axes(self) -> dict[str, Axis]:
        """Return the dimensions of the search that the settings name and of the Markov network."""
        gradients = max(tuning.GRADIENT_COUNTS[-1], self.settings.model.fixed_gradients or 0)
        method = METHODS.get(self.settings.method)
        return super().axes() | {
            "island": range(1 if method is None else method.islands(self.settings)),
            "generation": range(1 if method is None else 1 + method.generations(self.settings)),
            "null_search": range(_NULL_SEARCH_ROWS),
            "resample": range(max(1, self.resample_count())),
            "part": parts.EXPLAINING,
            "gradient": range(1, 1 + gradients),
            "clump": Candidate(Family.MIXTURE, gradients).components(len(self.presence)),
        }

    def workload(self) -> dict[str, int]:
        """Count the resamples, of a model that has no epochs."""
        resamples = self.resample_count()
        return {"islands": 1, "epochs": 0, "resamples": resamples, "tasks": resamples}

    def most_at_once(self) -> int:
        """Count the islands, the resamples, or the folds of four candidates."""
        work = self.workload()
        return max(work["islands"], work["resamples"], 4 * tuning.FOLDS if self.fits_markov else 2)

    def warm_ups(self, done: Done) -> dict[str, Unit]:
        """Return jobs that compile the slowest kernels of a run on the user's table."""
        if self.table is None or done:
            return {}
        return warm_up.for_fitting(self.settings, self.table, self.fits_markov)

    def posing(self, data: Data) -> Unit:
        """Return the unit that prepares the samples."""
        return partial(pose, self.settings, data, self.fits_markov)

    def has_markov_links(self, done: Done) -> bool:
        """Tell whether the network is the Markov network's own."""
        return False

    def steps(self, data: Data, done: Done) -> list[Step]:
        """Return the next steps in the diagram above."""
        if "problem" not in done:
            return [Step("problem", "preparing the samples", [self.posing(data)])]
        problem = done["problem"]
        if self.fits_markov and "selection" not in done:
            return markov.choosing(problem, done, self.resample_count())
        steps = self.own_steps(problem, done)
        if self.settings.resamples != 0:
            count = self.resample_count(done["selection"].choice.attractors)
            steps += judging.resampling(problem, done, count, self.has_markov_links(done))
            steps += judging.of_attractors(problem, done, self.anneals)
        return steps

    def fit_parts(self, data: Data, done: Done) -> dict[str, Any]:
        """Return the conclusion's parts, with the answers and the judgement."""
        found = done["conclusion"] | done.get("answers", {})
        if self.settings.resamples != 0:
            found |= judging.judged(data, done, self.has_markov_links(done), self.is_of_table)
        return found

    def assemble(self, data: Data, done: Done) -> Fit:
        """Return a fit of the model's own type."""
        return self.fit_type(settings=self.settings, **self.fit_parts(data, done))
