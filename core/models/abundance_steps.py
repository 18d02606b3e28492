"""The steps that fit the abundance model, and what they add to those of presence."""

from functools import partial
from typing import Any

import numpy as np

from esabo.core import parts
from esabo.core.boolean.network import look_up
from esabo.core.boolean.patterns import pair_matrix
from esabo.core.data.design import Data
from esabo.core.errors import InputError
from esabo.core.judgement import resample
from esabo.core.judgement.belief import LEAST_CONFIDENCE, LEVEL, two_digits
from esabo.core.judgement.levels import Combined, LevelTests, clearly_helps, combine
from esabo.core.judgement.linear_bootstrap import resampled_signs
from esabo.core.likelihood.gaussian import selection, trials
from esabo.core.likelihood.gaussian.amounts import Amounts, prepare_amounts
from esabo.core.models.base import Done, Step
from esabo.core.settings.abundance_tuning import LEAST_DETECTIONS, LEAST_TAXA
from esabo.core.settings.sections import Settings

_USUAL_TRIALS = 6  # for the estimate of the time left


def _prepare(data: Data) -> Amounts:
    amounts = None if data.abundances is None else prepare_amounts(data.abundances, data.design)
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
        lambda losses: [trials.as_trial(gradients, losses)],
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
    finalists = trials.finalists(in_order, fixed)
    fits = [partial(selection.fit_finalist, amounts, one, fixed is not None) for one in finalists]
    conclude = partial(selection.conclude, amounts, in_order)
    return [Step("abundance_selection", "fitting the abundances", fits, conclude, open_ended=True)]


def _resample(
    seed: int, data: Data, amounts: Amounts, chosen: selection.Selection, count: int
) -> np.ndarray:
    draws = [resample.draw_subjects(seed, data.replicate, data.design, k)[0] for k in range(count)]
    return resampled_signs(amounts, chosen, np.array(draws, np.float32))


def resampling(seed: int, data: Data, done: Done, count: int) -> Step:
    """Return the step that finds the links again in the same bootstraps as presence has."""
    sampled = data._replace(abundances=None)  # or the whole table would go to the worker
    unit = partial(_resample, seed, sampled, done["amounts"], done["abundance_selection"], count)
    return Step("abundance_resamples", "resampling the abundances", [unit], can_wait=True)


def presence_shares(amounts: Amounts, taxa: int) -> np.ndarray:
    """Return the correlation of each of the table's taxa's scores with its presence, or 0."""
    return np.bincount(amounts.places, amounts.presence_shares, taxa)


def combined(done: Done, taxa: int) -> Combined:
    """Put the two levels' tests together. Presence may be missing."""
    amounts, chosen = done["amounts"], done["abundance_selection"]
    measured, pairs = np.isin(np.arange(taxa), amounts.places), amounts.places[chosen.pairs]
    abundance = LevelTests(measured, pairs, chosen.z, chosen.z, chosen.signs)
    presence = LevelTests.none(taxa)
    if "selection" in done:
        markov, varies = done["selection"], done["problem"].patterns.varies
        pairs = np.flatnonzero(varies)[markov.pairs]
        signs = done["conclusion"]["links"].network[*pairs.T]
        shrunken = markov.tests.z + markov.links.shrinkage
        presence = LevelTests(varies, pairs, markov.cautious_z, shrunken, signs)
    return combine(presence, abundance, presence_shares(amounts, taxa))


def _found_again(
    links: np.ndarray, signs: np.ndarray, watched: np.ndarray, resampled: np.ndarray
) -> np.ndarray:
    """Flag, resamples by links, where one level's bootstrap has the link with its sign."""
    places = look_up(links, watched, np.arange(1, 1 + len(watched)))
    return np.asarray(np.pad(resampled, [(0, 0), (1, 0)])[:, places] == signs)


def judge(
    done: Done,
    both: Combined,
    levels: parts.Levels,
    of_presence: parts.Judgement | None,
    markov: bool,
) -> parts.Judgement:
    """Test the links over both levels. ``markov`` says whose links those of presence are."""
    amounts, chosen, taxa = done["amounts"], done["abundance_selection"], len(both.abundance.taxa)
    linked = both.signs != 0
    links, signs = both.pairs[linked], both.signs[linked]
    watched = amounts.places[chosen.pairs[chosen.signs != 0]]
    found = _found_again(links, signs, watched, done["abundance_resamples"])
    # A level vouches for its links only if they help to predict held-out samples.
    vouched = (both.abundance.signs[linked] == signs) & clearly_helps(levels.abundance_link_gain)
    if of_presence is not None:
        problem, selected = done["problem"], done["selection"]
        pairs = selected.pairs[resample.watched_pairs(problem, selected, markov)]
        resampled = np.array([one.signs for one in done["resamples"]])
        found |= _found_again(
            links, signs, np.flatnonzero(problem.patterns.varies)[pairs], resampled
        )
        vouched |= (both.presence.signs[linked] == signs) & clearly_helps(of_presence.link_gain)

    q_values, confidence = two_digits(both.q_values[linked]), found.mean(axis=0).round(2)
    clear = vouched & (q_values <= LEVEL)
    supported = clear & (confidence >= LEAST_CONFIDENCE)
    gains: dict[str, Any] = {
        "held_out_gain": chosen.whole_gain,
        "link_gain": levels.abundance_link_gain,
        "ambiguous_links": 0,
    }
    return parts.Judgement(
        verdict="interactions" if clear.any() else "no_evidence",
        supported_links=int(supported.sum()),
        resamples_drawn=len(found),
        confidence=pair_matrix(links, confidence, taxa, np.nan),
        q_value=pair_matrix(links, q_values, taxa, np.nan),
        supported=pair_matrix(links, supported.astype(np.int8), taxa),
        **(gains if of_presence is None else {name: getattr(of_presence, name) for name in gains}),
    )
