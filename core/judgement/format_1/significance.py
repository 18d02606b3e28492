"""From resamples to a confidence and a q-value for each link, and a verdict on the table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from esabo.core.judgement.format_1.resample import INDEPENDENT, NETWORK, RICHNESS, Resample

LEVEL = 0.05
LEAST_CONFIDENCE = 0.7


class TableTests(NamedTuple):
    """Gains are in held-out log pseudo-likelihood, in nats a sample."""

    gain: np.ndarray  # over independent taxa, and the ends of its 95% interval
    link_gain: np.ndarray  # the part of it that richness does not explain
    null_p: float  # the share of null tables whose links gain as much

    @property
    def passed(self) -> bool:
        return bool(self.gain[1] > 0 and self.link_gain[1] > 0 and self.null_p <= LEVEL)


def _mean_with_interval(values: np.ndarray) -> np.ndarray:
    if len(values) < 2:
        return np.array([0, -np.inf, np.inf])
    margin = stdtrit(len(values) - 1, 1 - LEVEL / 2) * values.std(ddof=1) / np.sqrt(len(values))
    return (values.mean() + margin * np.array([0, -1, 1])).round(6)


def judge_table(resamples: Sequence[Resample]) -> TableTests:
    losses = np.array([resample.losses for resample in resamples], float)
    held_out = (~np.isnan(losses[..., NETWORK])).sum(axis=0)
    by_subject = np.nansum(losses, axis=0)[held_out > 0] / held_out[held_out > 0, None]
    gain, link_gain = (
        _mean_with_interval(by_subject[:, rival] - by_subject[:, NETWORK])
        for rival in (INDEPENDENT, RICHNESS)
    )
    as_good = sum(resample.null_gain >= link_gain[0] for resample in resamples)
    return TableTests(gain, link_gain, (1 + as_good) / (1 + len(resamples)))


def confidences(signs: np.ndarray, resamples: Sequence[Resample]) -> np.ndarray:
    """For each pair, the share of the bootstrap networks that give it this sign."""
    return np.mean([resample.signs == signs for resample in resamples], axis=0)


def q_values(signs: np.ndarray, associations: np.ndarray, nulls: np.ndarray) -> np.ndarray:
    """For each pair, the least false discovery rate at which it is called with this sign.

    At a strength of association, that rate is the pairs as strong in a null table, over those in
    the table. The table counts as one more null, so that no rate is 0.
    """
    # Depth or groups tie some pairs together in every table, so only the excess counts.
    usual = (nulls.sum(axis=0, dtype=float) + associations) / (len(nulls) + 1)
    excess, null_sizes = associations - usual, np.sort(np.abs(nulls - usual), axis=None)
    order = np.argsort(np.abs(excess), kind="stable")
    sizes = np.abs(excess)[order]
    called = len(sizes) - np.searchsorted(sizes, sizes)
    false = (called + len(null_sizes) - np.searchsorted(null_sizes, sizes)) / (len(nulls) + 1)
    values = np.empty(len(sizes))
    values[order] = np.minimum.accumulate(np.minimum(false / called, 1))
    return np.where(excess * signs > 0, values, 1.0)
