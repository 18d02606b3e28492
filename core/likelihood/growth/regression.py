"""One taxon's regression: its change in each step, on its own terms and on its sources.

Each subject has a growth rate of its own, as a random effect. Steps are weighted by a fitted
variance, and outliers by Huber's rule. Sources are tested by score tests with sandwich errors.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.growth.steps import Sources, Steps
from esabo.core.settings import growth_tuning as tuning

_SUBJECT_RATIOS = np.append(0, np.logspace(-3, 1.5, 10))  # of their variance to a step's
_JITTER = 1e-8  # on the diagonal, as terms may repeat each other
_LEAST_VARIANCE = 1e-6


class Target(NamedTuple):
    """What is known of one taxon's growth after a round of fitting."""

    chosen: tuple[int, ...]  # its sources
    variances: np.ndarray  # of each step
    weights: np.ndarray  # their inverses, but lower for outliers and 0 for unusable steps
    subject_variance: float
    residuals: np.ndarray  # with the part of the hidden drivers still in them
    loadings: np.ndarray  # on the drivers
    subject_errors: np.ndarray  # how far each subject grows faster than expected, as a z score
    subject_deviance: float  # the cost of the subjects' own rates


class Tests(NamedTuple):
    """Each source's effect on one taxon, given the other chosen ones. NaN is not tested."""

    z: np.ndarray
    sizes: np.ndarray


def first_guess(steps: Steps, taxon: int) -> Target:
    """Return a start in which nothing is explained, and long steps and few reads weigh less."""
    variances = 1 + steps.reach[:, taxon] + 10 * steps.counting_noise[:, taxon]
    weights = steps.usable[:, taxon] / variances
    variances *= np.average(steps.change[:, taxon] ** 2 / variances, weights=weights) + 1e-6
    weights = steps.usable[:, taxon] / variances
    return Target(
        (), variances, weights, 0.0, steps.change[:, taxon], np.zeros(0), np.zeros(0), 0.0
    )


def _steadied(products: np.ndarray) -> np.ndarray:
    return products + np.diag(_JITTER * products.diagonal() + 1e-12)


class Regression:
    """A weighted regression, given what the other taxa say about each step."""

    def __init__(
        self,
        steps: Steps,
        sources: Sources,
        taxon: int,
        target: Target,
        shift: np.ndarray,
        drivers: np.ndarray,
        is_confounded: bool = False,
    ) -> None:
        """Take the ``shift`` that is common to all taxa in each step, and the hidden drivers.

        If the subjects confound the effects, a source counts only by how it varies within them.
        """
        self.steps, self.sources, self.taxon, self.target = steps, sources, taxon, target
        self.shift, self.drivers = shift, drivers.shape[1]
        self.response = steps.change[:, taxon] - shift
        self.controls = np.column_stack([drivers, steps.own_terms[taxon]])
        self.roots = np.sqrt(target.weights)
        self.reach = steps.reach[:, taxon] * self.roots
        self.subject_weights = steps.subject_sums(self.reach**2) + 1e-12
        self.count = int(steps.usable[:, taxon].sum())
        # Removing this part of each subject's mean makes the errors independent.
        self.removed = 1 - 1 / np.sqrt(1 + target.subject_variance * self.subject_weights)
        self.is_within = steps.are_short or is_confounded
        self._fit(target.chosen)

    def _fit(self, chosen: tuple[int, ...]) -> None:
        self.chosen = chosen
        pushes = self.sources.values[:, list(chosen)] * self.steps.reach[:, [self.taxon]]
        self.columns = np.column_stack([self.controls, pushes, self.response])
        self.weighted = self.columns * self.roots[:, None]
        self.sums = self.steps.subject_sums(self.weighted * self.reach[:, None])
        means = self.sums * (self.removed / self.subject_weights)[:, None]
        white = self.weighted - self.reach[:, None] * means[self.steps.subjects]
        self.terms = white[:, :-1]
        self.inverse = np.linalg.inv(_steadied(self.terms.T @ self.terms))
        self.coefficients = self.inverse @ (white[:, -1] @ self.terms)
        self.errors = white[:, -1] - self.terms @ self.coefficients
        self.spare = self.count - self.terms.shape[1]

    def tests(self, among: np.ndarray | None = None) -> Tests:
        """Test every source, or only some, among which are all the chosen.

        With x a source less its regression on the terms, and e the errors, z = Σ x e / √Σ x² e².
        """
        sources, terms, first = self.sources, self.terms, self.controls.shape[1]
        values = sources.values if among is None else sources.values[:, among]
        among = np.arange(values.shape[1]) if among is None else among
        z, sizes = np.full((2, len(among)), np.nan)
        if self.spare < tuning.SPARE_STEPS:
            return Tests(z, sizes)
        x = values * self.reach[:, None]
        whole = np.einsum("st,st->t", x, x)
        if self.is_within or self.target.subject_variance:
            removed = 1 if self.is_within else self.removed
            sums = self.steps.subject_sums(x * self.reach[:, None])
            means = sums * (removed / self.subject_weights)[:, None]
            x -= self.reach[:, None] * means[self.steps.subjects]
        slopes = self.inverse @ (terms.T @ x)
        x -= terms @ slopes
        scores, squares = self.errors @ x, x**2
        noise, information = self.errors**2 @ squares, squares.sum(axis=0)
        for place, source in enumerate(self.chosen, first):
            # A chosen source is tested in the regression that lacks it.
            column = np.flatnonzero(among == source)[0]
            unique = terms @ self.inverse[:, place] / self.inverse[place, place]
            errors = self.errors + unique * self.coefficients[place]
            own = x[:, column] + unique * slopes[place, column]
            scores[column], noise[column] = own @ errors, own**2 @ errors**2
            information[column] = own @ own
        tested = (information > 1e-5 * whole + 1e-12) & (noise > 1e-9 * information)
        tested &= among != self.taxon
        z[tested] = scores[tested] / np.sqrt(noise[tested] * self.count / self.spare)
        sizes[tested] = scores[tested] / information[tested]
        return Tests(z, sizes)

    def as_random_walk(self) -> "Regression | None":
        """Return the regression without a pull back to the usual amount; None if that is clear."""
        levels = slice(self.drivers, self.drivers + self.steps.level_terms)
        pulls = self.coefficients[levels]
        explained = pulls @ np.linalg.pinv(self.inverse[levels, levels]) @ pulls
        if explained * self.spare > tuning.CLEAR_RETURN * (self.errors @ self.errors):
            return None
        walk = copy(self)
        walk.controls = np.delete(self.controls, levels, axis=1)
        walk._fit(self.chosen)
        return walk

    def choose_sources(self) -> None:
        """Drop the weakest chosen source if it fails its test, or else add the best that passes.

        To save time, only the sources that go best with the errors are tested for entry.
        """
        differ = self.is_within or self.target.subject_variance > 0
        units = self.sources.within_units if differ else self.sources.units
        promising = np.argsort(-np.abs((self.errors * self.reach) @ units))[: tuning.SHORTLIST]
        among, evidence = np.union1d(promising, self.chosen).astype(int), np.zeros(units.shape[1])
        for _ in range(tuning.MOVES):
            z, chosen = self.tests(among).z, list(self.chosen)
            evidence[among] = np.where(np.isnan(z), 0, np.abs(z))
            if chosen and evidence[chosen].min() < tuning.ENTRY_Z:
                chosen.pop(int(evidence[chosen].argmin()))
            else:
                evidence[chosen] = 0
                if evidence.max() < tuning.ENTRY_Z or self.spare <= tuning.SPARE_STEPS:
                    return
                chosen.append(int(evidence.argmax()))
            self._fit(tuple(chosen))

    def updated(self) -> Target:
        """Return the taxon with its residuals, and with the variances that they imply."""
        steps, loadings = self.steps, self.coefficients[: self.drivers]
        contrast, variance = np.append(-self.coefficients, 1), self._subject_variance()
        shrunk = (self.sums @ contrast) / (1 + variance * self.subject_weights)
        own_rates = variance * shrunk
        errors = self.columns @ contrast - steps.reach[:, self.taxon] * own_rates[steps.subjects]
        variances = self._step_variances(errors)
        weights = steps.usable[:, self.taxon] / variances
        if steps.reading != "presence":  # there, the rare switches are all that can be learnt from
            weights /= np.maximum(np.abs(errors) / np.sqrt(variances) / tuning.HUBER, 1)
        return Target(
            chosen=self.chosen,
            variances=variances,
            weights=weights,
            subject_variance=variance,
            residuals=errors + self.shift + self.controls[:, : self.drivers] @ loadings,
            loadings=loadings,
            subject_errors=shrunk * np.sqrt(variance + 1 / self.subject_weights),
            subject_deviance=np.log1p(variance * self.subject_weights).sum() + own_rates @ shrunk,
        )

    def _subject_variance(self) -> float:
        """Estimate the variance of the subjects' rates by restricted maximum likelihood."""
        if len(self.subject_weights) == 1 or self.spare < tuning.SPARE_STEPS:
            return 0.0
        variances = _SUBJECT_RATIOS * self.count / self.target.weights.sum()
        spread = np.outer(variances, self.subject_weights)
        explained = (self.sums.T * (variances[:, None] / (1 + spread))[:, None]) @ self.sums
        roots = np.linalg.cholesky(_steadied(self.weighted.T @ self.weighted) - explained)
        logs = 2 * np.log(roots.diagonal(0, 1, 2))
        deviances = logs[:, :-1].sum(axis=1) + self.spare * logs[:, -1] + np.log1p(spread).sum(1)
        deviances[0] -= tuning.SUBJECT_EVIDENCE
        return float(variances[deviances.argmin()])

    def _step_variances(self, errors: np.ndarray) -> np.ndarray:
        """Fit the squared errors by a constant, the step's length and the noise of counting."""
        from scipy.optimize import nnls  # slow to import, and only a series needs it

        steps, taxon = self.steps, self.taxon
        usable, expected = steps.usable[:, taxon], steps.change[:, taxon] - errors
        parts = [steps.reach[:, taxon]]
        # Weights from a 0/1 series' chances would favour the steps in which no source can matter.
        if steps.reading != "presence":
            earlier = steps.counting_noise[:, taxon]
            parts.append(earlier + np.minimum(earlier * np.exp(np.clip(-expected, -5, 5)), 1))
        causes = np.column_stack([np.ones(len(errors)), *parts])
        last, squares = self.target.variances[usable], errors[usable] ** 2
        ratios = squares / last
        ratios = np.minimum(ratios, 9 * ratios.mean())  # or one outlier would set the variance
        variances = causes @ nnls(causes[usable] / last[:, None], ratios)[0]
        variances *= self.count / max(self.spare, 1)
        typical = np.exp(np.log(variances[usable] + _LEAST_VARIANCE).mean())
        return np.asarray(np.maximum(variances, typical / 4))
