"""One replicate of one sweep point, as rounds of independent units.

                          ┌─ SEARCH ─→ CONCLUDE ─┐
    POSE ─→ SELECT ─→ FIT ┼─ NULL_SEARCH (each) ─┼─→ JUDGE ─→ an outcome
    WARM_UP               ├─ RESAMPLE ───────────┤
                          └─ ANSWER ─────────────┘

SELECT has a round for each rung, or on a large table for each candidate; a search has one for each
epoch, and RESAMPLE for each batch. The strands may go on side by side, and a stage with nothing to
do is skipped. No stage is stored: it follows from what the run holds, so a restored run poses its
problem again and goes on where it was.

Whoever computes the units, in whatever order or process, the run comes out the same.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from esabo.core.data.design import Design
from esabo.core.judgement import null_search
from esabo.core.judgement.belief import judge_network
from esabo.core.judgement.format_1 import belief as format_1
from esabo.core.judgement.resample import draw_resample, resample_count
from esabo.core.likelihood.markov.selection import Candidate, Trial
from esabo.core.limits import DRAWN_WITH_BASINS
from esabo.core.problem import Problem, pose_problem
from esabo.core.questions import answers
from esabo.core.search import selection
from esabo.core.search.base import Method
from esabo.core.search.markov import Markov
from esabo.core.search.registry import METHODS, acting_method
from esabo.core.settings.sections import Settings
from esabo.runner.jobs.outcome import Outcome, conclude
from esabo.runner.jobs.warm_up import report_warm_ups, warm_ups

Unit = Callable[[], Any]
_RESAMPLES_AT_ONCE = 40  # enough to fill many workers, and little to lose
_CELLS_AT_ONCE = 100_000_000  # so a very large table has fewer
_CELLS_FOR_WHOLE_RUNGS = 1_000_000  # beyond, a rung is too much to lose


class Stage(Enum):
    """In the order of urgency, and in the words that users see."""

    WARM_UP = "loading the kernels"
    POSE = "preparing the samples"
    SELECT = "choosing a model"
    FIT = "fitting the model"
    SEARCH = "searching"
    CONCLUDE = "concluding"
    NULL_SEARCH = "searching shuffled tables"
    ANSWER = "testing on held-out samples"
    RESAMPLE = "resampling"
    JUDGE = "judging the links"


class Round(NamedTuple):
    stage: Stage
    strand: int = 0  # which null search, or which warm-up
    candidate: Candidate | None = None  # if SELECT tries this one alone


SEARCHES = Stage.SEARCH, Stage.NULL_SEARCH
_FOR_REPORT = Round(Stage.WARM_UP, 1)


class Failure(NamedTuple):
    message: str
    traceback: str = ""
    users_fault: bool = False


def _begin(
    settings: Settings, replicate: int, table: np.ndarray, design: Design | None, selects: bool
) -> tuple[Problem, list[Any]]:
    problem = pose_problem(settings, replicate, table, design)
    if not problem.design.is_survey:
        return problem, []
    solved = METHODS[settings.method].shortcut(problem)
    # Many samples of a few taxa show every pattern, and so match the empty network too.
    is_whole_list = bool(solved) and problem.patterns.counts.max() == 1
    if selects and not problem.known_attractors:
        known = is_whole_list or selection.lists_attractors(problem)
        problem = replace(problem, known_attractors=known)
    if not METHODS[settings.method].selects:
        _ = problem.scores  # once, and not in every epoch
    return problem, solved


@dataclass
class Run:
    point: int
    replicate: int
    settings: Settings
    table: np.ndarray
    design: Design | None = None
    reported: bool = True  # if not, what only a report shows is not computed
    format_1: bool = False  # its store is of that format, so it runs as that release did
    cold: bool = False  # nothing else keeps the other workers busy while its kernels compile
    # A checkpoint holds these five; the problem is posed again from the seed.
    trials: list[Trial] = field(default_factory=list)
    epoch: int = 0
    islands: list[Any] = field(default_factory=list)
    null_islands: dict[int, Any] = field(default_factory=dict)
    resamples: list[Any] = field(default_factory=list)

    problem: Problem | None = None
    wanted_resamples: int = 0  # known once the model is
    concluded: Outcome | None = None
    answers: Outcome | None = None
    outcome: Outcome | None = None
    failure: Failure | None = None
    # For sizing tasks and for progress: time spent so far, and on a unit of each stage, lately.
    seconds: float = 0.0
    unit_seconds: dict[Stage, float] = field(default_factory=dict)
    pace: dict[Round, float] = field(default_factory=dict)  # seconds a generation, by search
    warmed: set[Round] = field(default_factory=set)
    units_back: dict[Stage, int] = field(default_factory=dict)  # of rounds that are still out

    @property
    def method(self) -> Method:
        return acting_method(self.problem) if self.problem else METHODS[self.settings.method]

    @property
    def selects(self) -> bool:
        wanted = METHODS[self.settings.method].selects or self.settings.resamples != 0
        return wanted and not self.format_1

    @property
    def ended(self) -> bool:
        return self.outcome is not None or self.failure is not None

    @property
    def _posed(self) -> Problem:
        assert self.problem is not None
        return self.problem

    def generations_done(self, search: Round) -> int:
        null = self.null_islands.get(search.strand)
        island = next(iter(self.islands), None) if search.stage == Stage.SEARCH else null
        return 0 if island is None else len(island.history) - 1

    def seconds_left(self, search: Round) -> float:
        """Of one worker's time, at the search's latest pace; infinite until it has one."""
        left = self.method.generations(self.settings) - self.generations_done(search)
        return max(left, 1) * self.pace.get(search, math.inf)

    def _warm_ups(self) -> list[Round]:
        if not self.cold:
            return []
        wanted, problem = [Round(Stage.WARM_UP)], self.problem
        if problem and (problem.selection or not self.selects):  # the model is chosen
            drawn = problem.taxa <= DRAWN_WITH_BASINS and not isinstance(self.method, Markov)
            wanted += [_FOR_REPORT] * drawn
        return [one for one in wanted if one not in self.warmed]

    def _strands(self, problem: Problem) -> list[Round]:
        rounds = []
        if self.concluded is None:
            epochs_left = self.epoch < self.method.epochs(self.settings)
            searching = epochs_left and not self.method.solved(problem, self.islands)
            rounds.append(Round(Stage.SEARCH if searching else Stage.CONCLUDE))
        if self.reported and self.wanted_resamples and not self.format_1:
            rounds += [
                Round(Stage.NULL_SEARCH, strand)
                for strand in range(null_search.null_search_count(problem))
                if not null_search.has_ended(problem, self.null_islands.get(strand))
            ]
        if self.answers is None and not self.format_1 and answers.units(problem):
            rounds.append(Round(Stage.ANSWER))
        return rounds + [Round(Stage.RESAMPLE)] * (len(self.resamples) < self.wanted_resamples)

    def rounds(self) -> list[Round]:
        """Those that can go on now, the most urgent first."""
        if self.ended:
            return []
        rounds = self._warm_ups()
        if self.problem is None:
            return [*rounds, Round(Stage.POSE)]
        if self.selects and self.problem.selection is None:
            left = selection.candidates_left(self.problem, self.trials)
            if left and self.problem.presence.size > _CELLS_FOR_WHOLE_RUNGS:
                return rounds + [Round(Stage.SELECT, candidate=one) for one in left]
            return [*rounds, Round(Stage.SELECT if left else Stage.FIT)]
        return rounds + self._strands(self.problem) or [Round(Stage.JUDGE)] * bool(self.resamples)

    def _candidates(self, which: Round) -> list[Candidate]:
        if which.candidate is not None:
            return [which.candidate]
        return selection.candidates_left(self._posed, self.trials)

    def _posing(self) -> Unit:
        settings = self.settings
        if self.format_1 and settings.fitness.partial == "sampled":
            settings = replace(settings, fitness=replace(settings.fitness, partial="literal"))
        return partial(_begin, settings, self.replicate, self.table, self.design, self.selects)

    def units(self, which: Round) -> list[Unit]:
        if which == _FOR_REPORT:
            return report_warm_ups()
        if which.stage == Stage.WARM_UP:
            return warm_ups(self.settings, self.table, self.design, self.selects)
        if which.stage == Stage.POSE:
            return [self._posing()]
        problem = self._posed
        match which.stage:
            case Stage.SELECT:
                return [
                    partial(selection.try_fold, problem, candidate, fold)
                    for candidate in self._candidates(which)
                    for fold in range(selection.fold_count(problem))
                ]
            case Stage.FIT:
                finalists = selection.finalists(problem, self.trials)
                return [partial(selection.fit_whole, problem, one) for one in finalists]
            case Stage.SEARCH:
                islands = self.islands or [None] * self.method.islands(self.settings)
                return [
                    partial(self.method.advance, problem, island, index, self.epoch)
                    for index, island in enumerate(islands)
                ]
            case Stage.CONCLUDE:
                judged = bool(self.wanted_resamples) and not self.format_1
                return [partial(conclude, problem, self.islands, judged)]
            case Stage.NULL_SEARCH:
                island = self.null_islands.get(which.strand)
                return [partial(null_search.advance_null, problem, which.strand, island)]
            case Stage.ANSWER:
                return answers.units(problem)
            case Stage.RESAMPLE:
                size = min(_RESAMPLES_AT_ONCE, _CELLS_AT_ONCE // problem.presence.size + 1)
                size = max(size, self.wanted_resamples // 20)
                indices = range(len(self.resamples), self.wanted_resamples)[:size]
                draw = format_1.draw_resample if self.format_1 else draw_resample
                return [partial(draw, problem, k, self.reported) for k in indices]
        assert self.concluded is not None
        network = self.concluded["network"][np.ix_(*[problem.patterns.varies] * 2)]
        judge = format_1.judge_network if self.format_1 else judge_network
        return [partial(judge, problem, network, self.resamples)]

    def absorb(self, which: Round, results: list[Any], seconds: float) -> None:
        """Take the results of ``units``, in their order."""
        self.seconds += seconds
        self.unit_seconds[which.stage] = seconds / max(len(results), 1)
        self.units_back.pop(which.stage, None)
        judged: Outcome = {}
        done_before = self.generations_done(which) if which.stage in SEARCHES else None
        match which.stage:
            case Stage.WARM_UP:
                self.warmed.add(which)
            case Stage.POSE:
                ((self.problem, solved),) = results
                self.islands = self.islands or solved
                self.wanted_resamples = resample_count(self.settings, self.table, attractors=True)
            case Stage.SELECT:
                folds = selection.fold_count(self._posed)
                tried = [
                    selection.as_trial(candidate, results[k * folds : (k + 1) * folds])
                    for k, candidate in enumerate(self._candidates(which))
                ]
                self.trials = selection.in_order(self._posed, self.trials + tried)
            case Stage.FIT:
                selected = selection.conclude(self._posed, self.trials, results)
                self.problem = replace(self._posed, selection=selected)
                attractors = selected.choice.attractors
                self.wanted_resamples = resample_count(self.settings, self.table, attractors)
                if not self.method.epochs(self.settings):
                    self.islands = []  # those of a shortcut that the choice has overruled
            case Stage.SEARCH:
                self.islands = self.method.exchange(self._posed, results)
                self.epoch = self.method.epochs_done(self.settings, self.islands[0])
            case Stage.CONCLUDE:
                (self.concluded,) = results
            case Stage.NULL_SEARCH:
                (self.null_islands[which.strand],) = results
            case Stage.ANSWER:
                self.answers = answers.gather(self._posed, results)
            case Stage.RESAMPLE:
                self.resamples = self.resamples + results
            case Stage.JUDGE:
                (judged,) = results
        if done_before is not None:
            self.pace[which] = seconds / max(self.generations_done(which) - done_before, 1)
        if judged or not self.rounds():
            self._end(judged)

    def _end(self, judged: Outcome) -> None:
        assert self.concluded is not None
        self.outcome = self.concluded | (self.answers or {}) | judged
        if self.null_islands:
            curves = [island.history[:, 0] for _, island in sorted(self.null_islands.items())]
            self.outcome["null_max_fitness"] = null_search.stacked(curves)
        self.problem, self.concluded, self.answers = None, None, None
        self.trials, self.islands, self.null_islands, self.resamples = [], [], {}, []
