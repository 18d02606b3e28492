"""What a subject's earlier visits predict of each taxon, by a transition model.

Each taxon is regressed on its own past: the subject's shrunken mean so far and, if times are
known, the last visit and two fading means. Links then explain what that leaves. No visit is
predicted from a later one, so the surprises of successive visits are uncorrelated, and each counts
as a sample. A first visit has no past, and keeps all that sets its subject apart from the others.

Arrays are samples by taxa.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import expit, logit

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.data.visits import Visits
from esabo.core.settings import visit_tuning as tuning

_CELLS_AT_ONCE = 400_000
_NEWTON_STEPS = 8
_SUREST = 1e-4  # no chance is nearer to 0 or 1
_DIGITS = 3  # linear algebra differs between CPUs in the last digits, and results must not


def earlier_sums(values: np.ndarray, visits: Visits, kept: np.ndarray) -> np.ndarray:
    """Sum each sample's earlier visits. ``kept`` is the share that outlasts each sample's gap."""
    sums = np.zeros(values.shape)
    for samples in visits.later_rounds():
        before = visits.previous[samples]
        sums[samples] = kept[samples, None] * (sums[before] + values[before])
    return sums


class _Past:
    """This is the past of some taxa, from the values seen and those that were expected."""

    def __init__(
        self, seen: np.ndarray, expected: np.ndarray, visits: Visits, is_presence: bool
    ) -> None:
        self.seen, self.expected, self.visits = seen, expected, visits
        self.is_presence = is_presence
        self.base = self._linear(expected)

    def _linear(self, means: np.ndarray) -> np.ndarray:
        """Return means on the scale of the regression, which for presence is log odds."""
        return np.asarray(logit(means.clip(_SUREST, 1 - _SUREST)) if self.is_presence else means)

    def _shrunken_mean(self, kept: np.ndarray) -> Callable[[float], np.ndarray]:
        """Return how far the earlier visits lay from what was expected, by the prior's weight."""
        columns = np.ones((len(kept), 1)), self.seen, self.expected
        count, seen, expected = (earlier_sums(one, self.visits, kept) for one in columns)
        usual = expected / np.maximum(count, 1e-300)
        return lambda prior: (
            self._linear((seen + prior * usual) / (count + prior)) - self._linear(usual)
        )

    def best_prior(self) -> float:
        """Return the weight of the prior with which the mean so far predicts best."""
        mean = self._shrunken_mean(np.ones(len(self.seen)))

        def loss(prior: float) -> float:
            linear = self.base + mean(prior)
            if self.is_presence:
                return round(float((np.logaddexp(0, linear) - self.seen * linear).sum()), 4)
            return round(float(((self.seen - linear) ** 2).sum()), 4)

        return min(tuning.PRIOR_VISITS, key=loss)

    def predictors(self, prior: float) -> np.ndarray:
        """Return them as (taxa, samples, predictors). All are 0 at a first visit."""
        visits = self.visits
        columns = [self._shrunken_mean(np.ones(len(self.seen)))(prior)]
        if visits.gaps is not None:
            last = (self.seen - self.expected)[visits.previous] * (visits.number > 0)[:, None]
            last *= 4 if self.is_presence else 1  # about the log odds that a unit of chance is
            columns += [last, last * ((visits.gaps - 1) / (visits.gaps + 1))[:, None]]
            for scale in tuning.FADING_GAPS:
                columns.append(self._shrunken_mean(np.exp(-visits.gaps / scale))(prior))
        return np.stack([column.T for column in columns], axis=2)

    def derivatives(
        self, predictors: np.ndarray, coefficients: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each taxon's score and information for its (taxa, predictors) coefficients."""
        means = self.base.T + (predictors @ coefficients[:, :, None])[:, :, 0]
        if self.is_presence:
            means = expit(means)
            misses, weights = self.seen.T - means, means * (1 - means)
        else:
            misses = self.seen.T - means
            weights = 1 / (np.mean(misses[:, self.visits.number > 0] ** 2, axis=1)[:, None] + 1e-4)
            misses = misses * weights
        turned = predictors.transpose(0, 2, 1)
        return (turned @ misses[:, :, None])[:, :, 0], turned * weights[:, None] @ predictors


def _newton(past: _Past, predictors: np.ndarray, centre: np.ndarray, shared: bool) -> np.ndarray:
    """Fit coefficients with a normal prior around ``centre``: for each taxon, or ``shared``."""
    coefficients = np.tile(centre, (len(predictors), 1))
    precision = 1.0 if shared else tuning.COEFFICIENT_SPREAD**-2
    for _ in range(_NEWTON_STEPS):
        scores, information = past.derivatives(predictors, coefficients)
        if shared:
            scores, information = scores.sum(axis=0)[None], information.sum(axis=0)[None]
        scores = scores - precision * (coefficients - centre)
        information = information + precision * np.eye(len(centre))
        steps = np.linalg.solve(information, scores[:, :, None])[:, :, 0]
        # Far from the optimum, a full step of a logistic regression can overshoot.
        coefficients += steps / np.maximum(2 * np.abs(steps).max(axis=1, keepdims=True), 1)
    return coefficients


def _batches(taxa: int, samples: int) -> Iterator[slice]:
    """Yield batches of taxa, each spread evenly over the table."""
    count = min(-(-taxa * samples // _CELLS_AT_ONCE), taxa)
    return (slice(start, None, count) for start in range(count))


def _remembered(
    seen: np.ndarray, expected: np.ndarray, visits: Visits, is_presence: bool
) -> np.ndarray:
    past_of = partial(_Past, visits=visits, is_presence=is_presence)
    shifts, batches = np.empty(seen.shape, np.float32), list(_batches(*seen.shape[::-1]))
    first = past_of(seen[:, batches[0]].astype(float), expected[:, batches[0]].astype(float))
    prior = first.best_prior()
    predictors = first.predictors(prior)
    shared = _newton(first, predictors, np.zeros(predictors.shape[2]), True)[0]
    for taxa in batches:
        stop_if_cancelled()
        past = past_of(seen[:, taxa].astype(float), expected[:, taxa].astype(float))
        predictors = past.predictors(prior)
        own = _newton(past, predictors, shared, False).round(_DIGITS)
        shifts[:, taxa] = (predictors @ own[:, :, None])[:, :, 0].T.round(_DIGITS)
    return shifts


def remembered_log_odds(presence: np.ndarray, chances: np.ndarray, visits: Visits) -> np.ndarray:
    """Return what earlier visits add to the log odds of the ``chances``, which ignore them."""
    return _remembered(presence, chances, visits, True)


def remembered_scores(scores: np.ndarray, visits: Visits) -> np.ndarray:
    """Return what earlier visits predict of scores whose mean is 0."""
    return _remembered(scores, np.broadcast_to(0.0, scores.shape), visits, False)
