"""Fits all the taxa's regressions in turn with their background, and chooses among such fits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.growth.drivers import Background, Candidates, Drivers, find_candidates
from esabo.core.likelihood.growth.regression import Regression, Target, first_guess
from esabo.core.likelihood.growth.steps import (
    LINEAR,
    LOGARITHMIC,
    Sources,
    Steps,
    make_sources,
    unit_columns,
)
from esabo.core.settings import growth_tuning as tuning


class GrowthFit(NamedTuple):
    """Every taxon's regression, with the background that their residuals show."""

    steps: Steps
    sources: Sources
    targets: list[Target]
    background: Background
    is_confounded: bool = False  # whether differences between subjects could pass for effects

    def regressions(self, guarded: bool = False) -> Iterator[Regression]:
        """Fit each taxon again, given what the others now say.

        The drivers are never known exactly, and the taxa's amounts tell of their past. A
        ``guarded`` regression also allows for where they have taken the other taxa so far.
        """
        steps, precisions = self.steps, [[target.weights.mean()] for target in self.targets]
        scoring = self.background.drivers.loadings * precisions
        levels = steps.within_subjects(steps.start) * steps.usable
        positions = levels @ scoring
        for taxon, target in enumerate(self.targets):
            shift, drivers = self.background.seen_by_others(taxon)
            if guarded:
                others = positions - levels[:, [taxon]] * scoring[taxon]
                drivers = np.hstack([drivers, others * steps.reach[:, [taxon]]])
            yield Regression(steps, self.sources, taxon, target, shift, drivers, self.is_confounded)

    def with_targets(self, targets: list[Target], loadings: np.ndarray) -> "GrowthFit":
        """Return the fit with new regressions, and with the background that follows from them."""
        drivers = Drivers(loadings, self.background.drivers.memories)
        background = Background(self.steps, *_residuals_and_weights(targets), drivers)
        return self._replace(targets=targets, background=background)

    def criterion(self) -> float:
        """Return the deviance, plus a cost for each loading and each effect."""
        drivers, effects = self.background.count, sum(len(one.chosen) for one in self.targets)
        loadings = drivers * (len(self.targets) - drivers / 2)
        deviance = self.background.deviance() + sum(one.subject_deviance for one in self.targets)
        return deviance + tuning.LOADING_COST * loadings + tuning.EFFECT_COST * effects


def fit_growth(steps: Steps) -> GrowthFit:
    """Choose the number of hidden drivers, the form of the effects, and each taxon's sources."""
    fit = _in_better_form(_with_enough_drivers(_alone(steps)))
    return _improved(fit._replace(is_confounded=_subjects_confound(fit)), tuning.CLOSING_ROUNDS)


def _residuals_and_weights(targets: list[Target]) -> tuple[np.ndarray, np.ndarray]:
    residuals = np.array([target.residuals for target in targets])
    return residuals.T, np.array([target.weights for target in targets]).T


def _candidates(steps: Steps, targets: list[Target]) -> Candidates:
    return find_candidates(steps, *_residuals_and_weights(targets))


def _started(
    steps: Steps, sources: Sources, targets: list[Target], loadings: np.ndarray
) -> GrowthFit:
    drivers = Drivers(loadings, np.full(loadings.shape[1], np.median(tuning.DRIVER_MEMORIES)))
    background = Background(steps, *_residuals_and_weights(targets), drivers)
    return GrowthFit(steps, sources, targets, background)


def _alone(steps: Steps) -> GrowthFit:
    """Fit each taxon by its own terms, and then again beside the common shift."""
    (rows, taxa), sources = steps.change.shape, make_sources(steps, LINEAR)
    no_shift, no_drivers, no_loadings = np.zeros(rows), np.zeros((rows, 0)), np.zeros((taxa, 0))
    targets = [
        Regression(steps, sources, taxon, first_guess(steps, taxon), no_shift, no_drivers).updated()
        for taxon in range(taxa)
    ]
    fit = _started(steps, sources, targets, no_loadings)
    return fit.with_targets([one.updated() for one in fit.regressions()], no_loadings)


def _with_enough_drivers(alone: GrowthFit) -> GrowthFit:
    """Start with every driver that stands out, so that none passes for effects.

    Then take the weakest away, for as long as effects explain the same for less.
    """
    candidates = _candidates(alone.steps, alone.targets)
    best = _opened(alone, candidates.loadings[:, : candidates.clear])
    revealed = _candidates(best.steps, best.targets)
    if revealed.clear > candidates.clear:
        candidates, best = revealed, _opened(best, revealed.loadings[:, : revealed.clear])
    best = _improved(best, tuning.TRIAL_ROUNDS)
    for count in reversed(range(candidates.certain, candidates.clear)):
        trial = _improved(_opened(alone, candidates.loadings[:, :count]), tuning.TRIAL_ROUNDS)
        if trial.criterion() > best.criterion():
            break
        best = trial
    return best


def _opened(fit: GrowthFit, loadings: np.ndarray) -> GrowthFit:
    """Fit the drivers that start from these loadings, as yet without effects.

    A slow driver makes a taxon seem slow to return to its usual amount. Plain rounds of fitting
    undo that only little by little, and guarded ones at once.
    """
    count = loadings.shape[1]
    if not count:
        return fit
    fit = _started(fit.steps, fit.sources, fit.targets, loadings)
    for _ in range(tuning.OPENING_ROUNDS):
        targets = [regression.updated() for regression in fit.regressions(guarded=True)]
        fit = fit.with_targets(targets, _candidates(fit.steps, targets).loadings[:, :count])
    return fit


def _improved(fit: GrowthFit, rounds: int) -> GrowthFit:
    """Let each taxon choose its sources, and then fit the background again, so many times."""
    for _ in range(rounds):
        targets = []
        for regression in fit.regressions():
            regression.choose_sources()
            targets.append(regression.updated())
        fit = fit.with_targets(targets, np.array([target.loadings for target in targets]))
    return fit


def _in_better_form(fit: GrowthFit) -> GrowthFit:
    """Fit a round in each form. Keep the linear one, unless the other is clearly better."""
    linear = _improved(fit, 1)
    if fit.steps.reading == "presence":
        return linear
    logarithmic = _improved(fit._replace(sources=make_sources(fit.steps, LOGARITHMIC)), 1)
    is_clear = logarithmic.criterion() + tuning.FORM_MARGIN < linear.criterion()
    return logarithmic if is_clear else linear


def _subjects_confound(fit: GrowthFit) -> bool:
    """Tell whether, over all pairs, a subject's level of one taxon goes with its rate of another.

    A trait of the host, such as its diet, does that. This is the idea of Hausman's test.
    """
    steps, taxa = fit.steps, len(fit.targets)
    if np.median([target.subject_variance for target in fit.targets]) == 0:
        return False
    levels = steps.subject_sums(fit.sources.values) / np.bincount(steps.subjects)[:, None]
    rates = np.array([target.subject_errors for target in fit.targets]).T
    levels, rates = (unit_columns(one - one.mean(axis=0)) for one in (levels, rates))
    squared_z = (levels.T @ rates)[~np.eye(taxa, dtype=bool)] ** 2 * (len(levels) - 1)
    # Each has the mean 1 and the variance 2 by chance, and a pair's two directions go together.
    return bool(squared_z.mean() > 1 + tuning.CONFOUNDED_Z * 2 / np.sqrt(len(squared_z)))
