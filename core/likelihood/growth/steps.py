"""The terms of each taxon's regression, with a row for each step from one visit to the next.

Time is counted in median gaps here, so that nothing depends on the user's unit.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.growth.levels import log_amounts
from esabo.core.likelihood.growth.series import Series
from esabo.core.likelihood.growth.smoothing import past_mean
from esabo.core.settings import growth_tuning as tuning

LINEAR, LOGARITHMIC = "linear", "logarithmic"


class Steps(NamedTuple):
    """What the regressions share. Arrays are steps by taxa, unless they say otherwise."""

    reading: str
    assays: np.ndarray  # of each taxon
    groups: np.ndarray  # of each taxon; the background is estimated without one group at a time
    subjects: np.ndarray  # of each step, rising
    firsts: np.ndarray  # each subject's first step
    lags: np.ndarray  # of each step: the time since the last one's middle; infinite for the first
    start: np.ndarray  # the log amount, or the presence, at the earlier visit
    change: np.ndarray  # from there to the later visit
    usable: np.ndarray  # a taxon that is not detected has no growth to be seen
    counting_noise: np.ndarray  # at the earlier visit
    reach: np.ndarray  # how far a steady push moves the taxon in the step; 1 in a median gap
    own_terms: list[np.ndarray]  # for each taxon, steps by terms
    level_terms: int  # so many of those come first, and pull the taxon back to its usual amount

    @property
    def are_short(self) -> bool:
        """Tell whether the series are too short to show that subjects differ."""
        return len(self.subjects) < tuning.LEAST_POOLED_STEPS * len(self.firsts)

    def subject_sums(self, values: np.ndarray) -> np.ndarray:
        """Add up the rows of each subject."""
        return np.add.reduceat(values, self.firsts, axis=0)

    def within_subjects(self, values: np.ndarray) -> np.ndarray:
        """Subtract from each row its subject's mean row."""
        means = self.subject_sums(values) / np.bincount(self.subjects)[:, None]
        return np.asarray(values - means[self.subjects])


class Sources(NamedTuple):
    """Each taxon as a source of effects, at the start of each step."""

    form: str
    values: np.ndarray
    units: np.ndarray  # the same, scaled to length 1
    within_units: np.ndarray  # likewise, after each subject's mean is subtracted


def make_steps(series: Series) -> Steps:
    """Arrange a series for the regressions."""
    is_presence = series.reading == "presence"
    values = series.values if is_presence else log_amounts(series)
    start, change = values[series.before], values[series.after] - values[series.before]
    usable, noise = series.detected[series.before], series.counting_noise[series.before]
    gaps, is_first = series.gaps / np.median(series.gaps), np.diff(series.subjects, prepend=-1) > 0
    reach = _reach(gaps, start, change, usable / (np.minimum(gaps, 4)[:, None] + 1 + 10 * noise))
    # What sets a visit apart from those just before it is partly an error of measurement.
    recent = start - past_mean(start, is_first, tuning.RECENT_WEIGHT)
    earlier, later = series.covariates[series.before], series.covariates[series.after]
    shifts = (later - earlier)[:, (later != earlier).any(axis=0)]
    own_terms = []
    for taxon in range(start.shape[1]):
        levels = [start[:, taxon]] if is_presence else [start[:, taxon], np.exp(start[:, taxon])]
        terms = np.column_stack([*levels, np.ones(len(gaps)), *earlier.T]) * reach[:, [taxon]]
        own_terms.append(np.column_stack([terms, recent[:, taxon], shifts]))
    # The taxa are dealt by how much they move, so that their order in the table has no say.
    ranks = np.argsort(np.argsort(np.sqrt(np.arange(1, len(gaps) + 1)) @ change**2))
    return Steps(
        reading=series.reading,
        assays=series.assays,
        groups=ranks % tuning.GROUPS,
        subjects=series.subjects,
        firsts=np.flatnonzero(is_first),
        lags=np.where(is_first, np.inf, (gaps + np.roll(gaps, 1)) / 2),
        start=start,
        change=change,
        usable=usable,
        counting_noise=noise,
        reach=reach,
        own_terms=own_terms,
        level_terms=len(levels),
    )


def _reach(
    gaps: np.ndarray, start: np.ndarray, change: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return 1 − exp(−κ gap), scaled, with the rate of return κ that fits each taxon best.

    A push adds up over a short gap, but over a long one the taxon settles at a new level.
    """
    rates = np.array(tuning.RETURN_RATES)
    curves = np.expm1(-np.outer(gaps, rates)) / np.expm1(-rates)
    # The squares that a weighted regression of the change on curve × (1, start) explains.
    total, first, second = ((curves**2).T @ (weights * start**power) for power in range(3))
    mean, product = (curves.T @ (weights * change * start**power) for power in range(2))
    spread = np.maximum(second - first**2 / total, 1e-12)
    explained = mean**2 / total + (product - mean * first / total) ** 2 / spread
    is_best = explained >= explained.max(axis=0) * (1 - 1e-9)  # all are, if the gaps are equal
    return np.asarray(curves[:, is_best.argmax(axis=0)])


def make_sources(steps: Steps, form: str) -> Sources:
    """Scale the sources so that 1 is a doubling from the usual amount, or a taxon's presence."""
    if steps.reading == "presence":
        values = steps.start
    elif form == LINEAR:
        values = np.exp(steps.start) * steps.usable
    else:
        doubling = np.log((2 + tuning.FAINT) / (1 + tuning.FAINT))
        values = np.log(np.exp(steps.start) * steps.usable + tuning.FAINT) / doubling
    values = values - values.mean(axis=0)
    return Sources(form, values, unit_columns(values), unit_columns(steps.within_subjects(values)))


def unit_columns(values: np.ndarray) -> np.ndarray:
    """Scale each column to length 1. One of zeros stays as it is."""
    return np.asarray(values / (np.linalg.norm(values, axis=0) + 1e-9))
