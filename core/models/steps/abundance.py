"""The steps that fit the abundance model, and resample its links."""

from functools import partial

import numpy as np

from esabo.core.data.design import Data
from esabo.core.errors import InputError
from esabo.core.judgement import resample
from esabo.core.judgement.linear_bootstrap import resampled_links
from esabo.core.likelihood.gaussian import cohorts, selection, trials
from esabo.core.likelihood.gaussian.amounts import Amounts, prepare_amounts
from esabo.core.models.base import Done, Step
from esabo.core.questions.abundance_comparison import compare_abundances
from esabo.core.questions.comparison import averaged_contrasts
from esabo.core.settings.abundance_tuning import LEAST_DETECTIONS, LEAST_TAXA
from esabo.core.settings.sections import Settings
from esabo.core.streams import generator

_USUAL_TRIALS = 6  # for the estimate of the time left


def _prepare(data: Data) -> Amounts:
    prepare = prepare_amounts if data.design.cohorts is None else cohorts.prepare_cohorts
    amounts = None if data.abundances is None else prepare(data.abundances, data.design)
    if amounts is None or amounts.taxa < LEAST_TAXA:
        raise InputError(
            f"Fewer than {LEAST_TAXA} taxa are seen in {LEAST_DETECTIONS} samples and vary in "
            "amount, beyond the samples' totals and any covariates. Use more samples or fewer "
            "covariates, or set model.values=presence."
        )
    return amounts


def _trial_step(amounts: Amounts, gradients: int, repeats: float) -> Step:
    folds = range(trials.fold_count(amounts))
    return Step(
        f"abundance_trial {gradients}",
        f"choosing a model of abundance ({gradients} gradients)",
        [partial(trials.try_fold, amounts, gradients, fold) for fold in folds],
        lambda tried: [trials.as_trial(gradients, tried)],
        repeats,
        open_ended=True,
    )


def fitting(settings: Settings, data: Data, done: Done) -> list[Step]:
    """Return the scoring, then the trials that are due, and last the fit to all samples."""
    if "amounts" not in done:
        return [
            Step("amounts", "scoring the abundances", [partial(_prepare, data)], open_ended=True)
        ]
    if "abundance_selection" in done:
        return []
    amounts, fixed = done["amounts"], settings.model.fixed_gradients
    ended = (result[0] for key, result in done.items() if key.startswith("abundance_trial "))
    tried = {trial.gradients: trial for trial in ended}
    if due := trials.due_trials(amounts, tried, fixed):
        repeats = max((_USUAL_TRIALS - len(tried)) / len(due), 1)
        return [_trial_step(amounts, gradients, repeats) for gradients in due]
    in_order = [tried[count] for count in sorted(tried)]
    finalists, weights = zip(*trials.finalists(amounts, in_order, fixed), strict=True)
    fit = partial(selection.fit_finalists, amounts)
    fits = [partial(fit, one, fixed is not None, one is finalists[0]) for one in finalists]
    conclude = partial(selection.conclude, amounts, in_order[0], list(weights))
    return [Step("abundance_selection", "fitting the abundances", fits, conclude, open_ended=True)]


def _resample(
    seed: int, data: Data, amounts: Amounts, chosen: selection.Selection, count: int
) -> resample.Resample:
    draws = [resample.draw_blocks(seed, data.replicate, data.design, k)[0] for k in range(count)]
    rng = generator(seed, "finalists", data.replicate)
    finalists = rng.choice(len(chosen.weights), count, p=chosen.weights)
    return resampled_links(amounts, chosen, np.array(draws, np.float32), finalists)


def resampling(seed: int, data: Data, done: Done, count: int) -> Step:
    """Return the step that finds the links again in the same bootstraps as presence has."""
    sampled = data._replace(abundances=None)  # or the whole table would go to the worker
    unit = partial(_resample, seed, sampled, done["amounts"], done["abundance_selection"], count)
    return Step("abundance_resamples", "resampling the abundances", [unit], can_wait=True)


def comparing(data: Data, done: Done) -> Step:
    """Return the step that tests every pair for a difference, under each of the weighted models."""
    assert data.abundances is not None
    chosen = done["abundance_selection"]
    compare = partial(compare_abundances, data.abundances, data.design, done["amounts"])
    units = [partial(compare, finalist) for finalist in chosen.finalists]
    average = partial(averaged_contrasts, chosen.weights.tolist())
    return Step("abundance_contrasts", "comparing the abundances", units, average)
