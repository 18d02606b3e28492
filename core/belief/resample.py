"""One resample: a bootstrap and a held-out test of the table, and null tables to compare with."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from esabo.core.anneal.chain import quick_network
from esabo.core.anneal.model import Observed, fit_model, predict
from esabo.core.belief.shuffle import shuffle_table
from esabo.core.network import pair_count, pair_values
from esabo.core.patterns import pattern_numbers

INDEPENDENT, RICHNESS, NETWORK = range(3)  # the models that predict held-out samples

_HELD_OUT = 0.25
# A null table needs no search for its associations, so a small table gets several in a resample.
_MOST_NULLS, _NULL_PAIRS = 10, 10_000


class Design(NamedTuple):
    """For each sample, the number of its subject and of its group, from 0 up."""

    subjects: np.ndarray
    groups: np.ndarray

    @staticmethod
    def of(samples: int, subjects: object = None, groups: object = None) -> "Design":
        """From any labels. Without them, each sample is its own subject, and all are one group."""
        subjects = np.arange(samples) if subjects is None else subjects
        groups = np.zeros(samples) if groups is None else groups
        # Numbered by first appearance, so that renaming the labels changes no result.
        found = (np.unique(np.asarray(labels), True, True) for labels in (subjects, groups))
        return Design(*(np.argsort(np.argsort(first))[number] for _, first, number in found))

    def one_each(self, rng: np.random.Generator) -> np.ndarray:
        """A random sample of each subject."""
        order = rng.permutation(len(self.subjects))
        return order[np.unique(self.subjects[order], return_index=True)[1]]


def associations(presence: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """For each pair, the signed root of the G statistic, with Yates's correction.

    Unlike a correlation it is close to normal for rare taxa too, so pairs can share one null.
    """
    weights, ones = 1 / np.bincount(subjects)[subjects], presence.astype(float)
    total, shared = weights.sum(), (ones.T * weights) @ ones
    first, second = (np.diag(shared)[side] for side in np.triu_indices(len(shared), 1))
    rows, columns = np.array([first, total - first]), np.array([second, total - second])
    expected = np.maximum(rows[:, None] * columns / total, 1e-12)
    excess = pair_values(shared) - expected[0, 0]
    corrected = np.sign(excess) * np.maximum(np.abs(excess) - 0.5, 0)
    cells = expected + np.array([[1, -1], [-1, 1]])[..., None] * corrected
    statistic = 2 * xlogy(cells, cells / expected).sum(axis=(0, 1))
    return (np.sign(excess) * np.sqrt(np.maximum(statistic, 0))).round(3).astype(np.float32)


class _Cohort:
    """A table in which each subject weighs as much as one sample, as its samples are alike."""

    def __init__(
        self, presence: np.ndarray, subjects: np.ndarray, between: Callable[[], None]
    ) -> None:
        first, self._pattern = pattern_numbers(presence)
        self._subject, self._weight = subjects, 1 / np.bincount(subjects)[subjects]
        self._size, self._between = int(subjects.max()) + 1, between
        self._all = Observed.of(presence[first], self._counts(np.ones(self._size)))

    def _counts(self, draws: np.ndarray) -> np.ndarray:
        return np.bincount(self._pattern, draws[self._subject] * self._weight)

    def bootstrap(self, rng: np.random.Generator) -> np.ndarray:
        draws = np.bincount(rng.integers(self._size, size=self._size), minlength=self._size)
        return quick_network(self._all.reweighted(self._counts(draws)), rng, self._between)

    def hold_out(self, rng: np.random.Generator) -> np.ndarray:
        """(subjects, models): losses under a fit to most subjects, who get NaN."""
        kept = rng.permutation(self._size) >= min(np.ceil(_HELD_OUT * self._size), self._size - 1)
        counts, present = self._counts(kept), self._all.present
        training = self._all.reweighted(counts)
        network = quick_network(training, rng, self._between)
        prevalence = (present @ counts + 0.5) / (counts.sum() + 1)
        logits = [np.log(prevalence / (1 - prevalence))[:, None]]
        for links in (np.zeros_like(network), network):
            energy = predict(self._all, fit_model(training, links))
            logits.append(energy.logits + energy.bias[:, None])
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


def resample(
    presence: np.ndarray,
    design: Design,
    rng: np.random.Generator,
    between: Callable[[], None] = lambda: None,
) -> Resample:
    """``between`` may raise, to stop early."""
    cohort, nulls = _Cohort(presence, design.subjects, between), []
    for _ in range(np.clip(_NULL_PAIRS // pair_count(presence.shape[1]), 1, _MOST_NULLS)):
        # Shuffling would make a subject's samples independent, and the null too easy to beat.
        chosen = design.one_each(rng)
        table = shuffle_table(presence[chosen], design.groups[chosen], rng)
        nulls.append(associations(table, singles := np.arange(len(table))))
    null_losses = _Cohort(table, singles, between).hold_out(rng)
    gains = null_losses[:, RICHNESS] - null_losses[:, NETWORK]
    return Resample(
        signs=pair_values(cohort.bootstrap(rng)),
        losses=cohort.hold_out(rng).astype(np.float32),
        null_associations=np.array(nulls),
        null_gain=float(np.nanmean(gains)) if len(table) > 1 else 0.0,
    )
