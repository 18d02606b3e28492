"""The steps that choose a Markov network."""

from functools import partial

from esabo.core.likelihood.markov.selection import Candidate, Trial
from esabo.core.models.base import Done, Step
from esabo.core.problem import Problem
from esabo.core.search import selection

# For the estimate of the time left: the number of trials is open until the last.
_USUAL_TRIALS, _MORE_TRIALS = 14, 3
_FOLDS_FOR_A_FIT, _FOLDS_FOR_A_RESAMPLE = 4, 0.1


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
    _ = problem.pattern_ranks  # once, and not for every fold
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
