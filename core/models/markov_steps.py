"""The steps that choose a Markov network, and those that judge a network by it."""

from functools import partial
from typing import Any

import numpy as np

from esabo.core.judgement import belief, completeness, resample
from esabo.core.likelihood.markov.selection import Candidate, Trial
from esabo.core.models.base import Done, Step
from esabo.core.problem import Problem
from esabo.core.search import selection

# For the estimate of the time left: the number of trials is open until the last.
_USUAL_TRIALS, _MORE_TRIALS = 14, 3
_FOLDS_FOR_A_FIT, _FOLDS_FOR_A_RESAMPLE = 4, 0.1

_RESAMPLES_AT_ONCE = 40  # enough to fill many workers, and little to lose
_CELLS_AT_ONCE = 100_000_000  # so a very large table has fewer


def _trial_step(problem: Problem, candidate: Candidate, tried: int, repeats: float) -> Step:
    folds = range(selection.fold_count(problem))
    return Step(
        f"trial {candidate.family:d} {candidate.gradients}",
        f"choosing a model ({tried} tried)",
        [partial(selection.try_fold, problem, candidate, fold) for fold in folds],
        lambda losses: [selection.as_trial(candidate, losses)],
        repeats,
        open_ended=True,
    )


def choosing(problem: Problem, done: Done, resamples: int) -> list[Step]:
    """Return a trial of each candidate that is due, or else the fits of the winner and rivals."""
    tried: list[Trial] = [result[0] for key, result in done.items() if key.startswith("trial ")]
    trials, due = selection.survey_trials(problem, tried)
    if due:
        left = max(_USUAL_TRIALS - len(trials), _MORE_TRIALS, len(due))
        later_folds = _FOLDS_FOR_A_FIT + _FOLDS_FOR_A_RESAMPLE * resamples
        repeats = (left + later_folds / selection.fold_count(problem)) / len(due)
        return [_trial_step(problem, candidate, len(trials), repeats) for candidate in due]
    finalists = selection.finalists(problem, trials)
    fits = [partial(selection.fit_whole, problem, candidate) for candidate in finalists]
    conclude = partial(selection.conclude, problem, trials)
    return [Step("selection", "fitting the model", fits, conclude, open_ended=True)]


def resampling(problem: Problem, done: Done, count: int, markov_links: bool) -> list[Step]:
    """Return the next batch of ``count`` bootstraps, and the null tables, until they are done."""
    chosen, drawn, steps = done["selection"], done.get("resamples", []), []
    if len(drawn) < count:
        affordable = min(_RESAMPLES_AT_ONCE, _CELLS_AT_ONCE // problem.presence.size + 1)
        size = max(affordable, count // 20)
        draw = partial(resample.draw_resample, problem, chosen, markov_links)
        units = [partial(draw, index) for index in range(len(drawn), count)[:size]]
        doing = f"resampling ({len(drawn):,} of {count:,})"
        repeats = (count - len(drawn)) / len(units)
        steps.append(Step("resamples", doing, units, drawn.__add__, repeats, can_wait=True))
    if "null_tables" not in done:
        shuffle = partial(resample.draw_null_table, problem, chosen.choice.attractors)
        tables = [partial(shuffle, index) for index in range(resample.null_table_count(problem))]
        doing = "fitting shuffled tables"
        steps.append(Step("null_tables", doing, tables, list, can_wait=True, for_report=True))
    return steps


def _network(problem: Problem, done: Done) -> np.ndarray:
    varies = problem.patterns.varies
    return done["conclusion"]["links"].network[np.ix_(varies, varies)]


def covering(problem: Problem, done: Done) -> list[Step]:
    """Return the estimate of the share of attractors sampled, if there is ground for one."""
    is_due = "conclusion" in done and "coverage" not in done and done["selection"].choice.attractors
    if not is_due or not belief.shows_interactions(problem, done["selection"]):
        return []
    unit = partial(completeness.estimate_coverage, problem, _network(problem, done))
    return [Step("coverage", "estimating the share of attractors sampled", [unit])]


def judged(problem: Problem, done: Done, markov_links: bool) -> dict[str, Any]:
    """Return the parts of a fit that those steps give, by the names of its fields."""
    network, drawn = _network(problem, done), done["resamples"]
    judgement = belief.judge_network(problem, done["selection"], network, drawn, markov_links)
    reason = "poor_fit" if judgement.verdict == "interactions" else "no_evidence"
    coverage = done.get("coverage", completeness.withheld(reason))
    found = {"judgement": judgement, "coverage": coverage}
    if "null_tables" in done:
        found["null_tables"] = belief.against_null(judgement, done["null_tables"])
    return found
