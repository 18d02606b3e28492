"""One resample: a bootstrap and a held-out test of the table, and null tables to compare with."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import xlogy

from esabo.core.boolean.network import pair_count, pair_ends, pair_values
from esabo.core.boolean.patterns import pattern_numbers
from esabo.core.data.design import Design
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.likelihood.fit import WeightedPatterns, fit_model, predict
from esabo.core.search.anneal.rounds import quick_network

INDEPENDENT, RICHNESS, NETWORK = range(3)  # the models that predict held-out samples

_HELD_OUT = 0.25
# A null table needs no search for its associations, so a small table gets several in a resample.
_MOST_NULLS, _NULL_PAIRS = 10, 10_000


def associations(presence: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """For each pair, the signed root of the G statistic, with Yates's correction.

    Unlike a correlation it is close to normal for rare taxa too, so pairs can share one null.
    """
    weights, ones = 1 / np.bincount(subjects)[subjects], presence.astype(float)
    total, shared = weights.sum(), (ones.T * weights) @ ones
    first, second = (np.diag(shared)[side] for side in pair_ends(len(shared)))
    rows, columns = np.array([first, total - first]), np.array([second, total - second])
    expected = np.maximum(rows[:, None] * columns / total, 1e-12)
    excess = pair_values(shared) - expected[0, 0]
    corrected = np.sign(excess) * np.maximum(np.abs(excess) - 0.5, 0)
    cells = expected + np.array([[1, -1], [-1, 1]])[..., None] * corrected
    statistic = 2 * xlogy(cells, cells / expected).sum(axis=(0, 1))
    return (np.sign(excess) * np.sqrt(np.maximum(statistic, 0))).round(3).astype(np.float32)


class _Cohort:
    """A table in which each subject weighs as much as one sample, as its samples are alike."""

    def __init__(self, presence: np.ndarray, subjects: np.ndarray) -> None:
        first, self._pattern = pattern_numbers(presence)
        self._subject, self._weight = subjects, 1 / np.bincount(subjects)[subjects]
        self._size = int(subjects.max()) + 1
        self._all = WeightedPatterns.of(presence[first], self._counts(np.ones(self._size)))

    def _counts(self, draws: np.ndarray) -> np.ndarray:
        return np.bincount(self._pattern, draws[self._subject] * self._weight)

    def bootstrap(self, rng: np.random.Generator) -> np.ndarray:
        draws = np.bincount(rng.integers(self._size, size=self._size), minlength=self._size)
        return quick_network(self._all.reweighted(self._counts(draws)), rng)

    def hold_out(self, rng: np.random.Generator) -> np.ndarray:
        """(subjects, models): losses under a fit to most subjects, who get NaN."""
        kept = rng.permutation(self._size) >= min(np.ceil(_HELD_OUT * self._size), self._size - 1)
        counts, present = self._counts(kept), self._all.present
        training = self._all.reweighted(counts)
        network = quick_network(training, rng)
        prevalence = (present @ counts + 0.5) / (counts.sum() + 1)
        logits = [np.log(prevalence / (1 - prevalence))[:, None]]
        for links in (np.zeros_like(network), network):
            fit = predict(self._all, fit_model(training, links))
            logits.append(fit.logits + fit.bias[:, None])
        losses = np.empty((self._size, len(logits)))
        for model, logit in enumerate(logits):
            by_pattern = np.logaddexp(0, np.where(present, -logit, logit)).sum(axis=0)
            losses[:, model] = np.bincount(self._subject, by_pattern[self._pattern] * self._weight)
        return np.where(kept[:, None], np.nan, losses.round(5))


@dataclass(frozen=True)
class Resample:
    signs: np.ndarray  # of the bootstrap's network, for each pair
    losses: np.ndarray
    null_associations: np.ndarray  # (null tables, pairs)
    null_gain: float  # what the links of one null table gain on its held-out samples
    null_search: np.ndarray = field(default_factory=lambda: np.empty(0))  # a fitness curve, if any


def resample(presence: np.ndarray, design: Design, rng: np.random.Generator) -> Resample:
    cohort, nulls = _Cohort(presence, design.subjects), []
    for _ in range(np.clip(_NULL_PAIRS // pair_count(presence.shape[1]), 1, _MOST_NULLS)):
        # Shuffling would make a subject's samples independent, and the null too easy to beat.
        chosen = design.one_each(rng)
        table = shuffle_table(presence[chosen], design.groups[chosen], rng)
        nulls.append(associations(table, singles := np.arange(len(table))))
    null_losses = _Cohort(table, singles).hold_out(rng)
    gains = null_losses[:, RICHNESS] - null_losses[:, NETWORK]
    return Resample(
        signs=pair_values(cohort.bootstrap(rng)),
        losses=cohort.hold_out(rng).astype(np.float32),
        null_associations=np.array(nulls),
        null_gain=float(np.nanmean(gains)) if len(table) > 1 else 0.0,
    )
