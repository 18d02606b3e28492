"""One replicate of one sweep point, as a series of rounds.

    POSE ─→ SELECT ─→ FIT ─→ SEARCH ─→ RESAMPLE ─→ ANSWER ─→ ASSESS ─→ an outcome
    once    a round   once   a round   a round     once      once
            a rung           an epoch  a batch

A stage with nothing to do is skipped. The stage is never stored: it follows from what the run
holds, so a run restored from its checkpoint poses its problem again and goes on where it was.

The units of a round are independent. Whoever computes them, in whatever order or process, the
run comes out the same.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from esabo.core.data.design import Design
from esabo.core.judgement.belief import judge_network
from esabo.core.judgement.format_1 import belief as format_1
from esabo.core.judgement.resample import draw_resample, resample_count
from esabo.core.model.markov.selection import Trial
from esabo.core.problem import Problem, pose_problem
from esabo.core.questions import answers
from esabo.core.search import selection
from esabo.core.search.base import Method
from esabo.core.search.registry import METHODS, acting_method
from esabo.core.settings.markov_tuning import FOLDS
from esabo.core.settings.sections import Settings
from esabo.runner.jobs.outcome import Outcome, assess

Unit = Callable[[], Any]

_RESAMPLES_AT_ONCE = 40
_USUAL_TRIALS = 6


class Stage(Enum):
    POSE = "make the samples and their scores"
    SELECT = "try more models on held-out samples"
    FIT = "fit the chosen model and its rivals to all samples"
    SEARCH = "advance every island by an epoch"
    RESAMPLE = "draw a batch of resamples"
    ANSWER = "compare the groups, or test the predictions on held-out samples"
    ASSESS = "conclude the search and judge its links"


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
    # A checkpoint holds these four; the problem is posed again from the seed.
    trials: list[Trial] = field(default_factory=list)
    epoch: int = 0
    islands: list[Any] = field(default_factory=list)
    resamples: list[Any] = field(default_factory=list)
    problem: Problem | None = None
    wanted_resamples: int = 0  # known once the model is
    answers: Outcome | None = None
    outcome: Outcome | None = None
    failure: Failure | None = None
    # For sizing tasks only: time spent so far, and the latest time of a round in each stage.
    seconds: float = 0.0
    round_seconds: dict[Stage, float] = field(default_factory=dict)
    units_back: int = 0  # of a round that is still out; a large table has all its resamples in one

    @property
    def method(self) -> Method:
        return acting_method(self.problem) if self.problem else METHODS[self.settings.method]

    @property
    def _selects(self) -> bool:
        wanted = METHODS[self.settings.method].selects or self.settings.resamples != 0
        return wanted and not self.format_1

    @property
    def ended(self) -> bool:
        return self.outcome is not None or self.failure is not None

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        if self.ended:
            return 1.0
        stage = self.stage
        spans = {
            Stage.SELECT: self._selects,
            Stage.SEARCH: True,
            Stage.RESAMPLE: self.settings.resamples != 0,
        }
        if stage in (Stage.POSE, Stage.SELECT, Stage.FIT):
            done = len(self.trials) / (len(self.trials) + _USUAL_TRIALS)  # their number is open
        elif stage == Stage.SEARCH:
            done = spans[Stage.SELECT] + self.epoch / (self.method.epochs(self.settings) + 1)
        else:
            drawn = (len(self.resamples) + self.units_back) / (self.wanted_resamples + 1)
            done = spans[Stage.SELECT] + (1 + drawn if self.wanted_resamples else 0.99)
        return done / sum(spans.values())

    @property
    def stage(self) -> Stage:
        if self.problem is None:
            return Stage.POSE
        if self._selects and self.problem.selection is None:
            left = selection.candidates_left(self.problem, self.trials)
            return Stage.SELECT if left else Stage.FIT
        epochs_left = self.epoch < self.method.epochs(self.settings)
        if epochs_left and not self.method.solved(self.problem, self.islands):
            return Stage.SEARCH
        if len(self.resamples) < self.wanted_resamples:
            return Stage.RESAMPLE
        asked = self.answers is None and not self.format_1 and answers.units(self.problem)
        return Stage.ANSWER if asked else Stage.ASSESS

    @property
    def _posed(self) -> Problem:
        assert self.problem is not None
        return self.problem

    def units(self) -> list[Unit]:
        """The next round."""
        match self.stage:
            case Stage.POSE:
                given = self.settings, self.replicate, self.table, self.design
                return [partial(_begin, *given, self._selects)]
            case Stage.SELECT:
                return [
                    partial(selection.try_fold, self._posed, candidate, fold)
                    for candidate in selection.candidates_left(self._posed, self.trials)
                    for fold in range(FOLDS)
                ]
            case Stage.FIT:
                finalists = selection.finalists(self._posed, self.trials)
                return [partial(selection.fit_whole, self._posed, one) for one in finalists]
            case Stage.SEARCH:
                islands = self.islands or [None] * self.method.islands(self.settings)
                return [
                    partial(self.method.advance, self._posed, island, index, self.epoch)
                    for index, island in enumerate(islands)
                ]
            case Stage.RESAMPLE:
                # Enough to fill many workers, and little to lose.
                size = max(_RESAMPLES_AT_ONCE, self.wanted_resamples // 20)
                indices = range(len(self.resamples), self.wanted_resamples)[:size]
                draw = format_1.draw_resample if self.format_1 else draw_resample
                return [partial(draw, self._posed, k, self.reported) for k in indices]
            case Stage.ANSWER:
                return answers.units(self._posed)
            case Stage.ASSESS:
                judge = format_1.judge_network if self.format_1 else judge_network
                return [partial(assess, self._posed, self.islands, self.resamples, judge)]

    def absorb(self, results: list[Any], seconds: float) -> None:
        """Take the results of ``units``, in their order."""
        self.seconds += seconds
        self.units_back = 0
        self.round_seconds[self.stage] = seconds
        match self.stage:
            case Stage.POSE:
                ((self.problem, solved),) = results
                self.islands = self.islands or solved
                self.wanted_resamples = resample_count(self.settings, self.table, attractors=True)
            case Stage.SELECT:
                candidates = selection.candidates_left(self._posed, self.trials)
                self.trials = self.trials + [
                    selection.as_trial(candidate, results[k * FOLDS : (k + 1) * FOLDS])
                    for k, candidate in enumerate(candidates)
                ]
            case Stage.FIT:
                selected = selection.conclude(self._posed, self.trials, results)
                self.problem = replace(self._posed, selection=selected)
                attractors = selected.choice.attractors
                self.wanted_resamples = resample_count(self.settings, self.table, attractors)
                if not self.method.epochs(self.settings):
                    self.islands = []  # those of a shortcut that the choice has overruled
            case Stage.SEARCH:
                self.islands = self.method.exchange(self._posed, results)
                self.epoch += 1
            case Stage.RESAMPLE:
                self.resamples = self.resamples + results
            case Stage.ANSWER:
                self.answers = answers.gather(self._posed, results)
            case Stage.ASSESS:
                self.outcome, self.answers = results[0] | (self.answers or {}), None
                self.problem, self.trials, self.islands, self.resamples = None, [], [], []
