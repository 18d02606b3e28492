"""From each level's tests of a difference to the links that a comparison lists."""

import numpy as np
from scipy.special import ndtri

from esabo.core.boolean.network import from_pairs, look_up
from esabo.core.judgement.levels import Combined, carriers, joint_pairs
from esabo.core.likelihood.discoveries import LEVEL, adjusted, two_digits
from esabo.core.parts import ABUNDANCE, PRESENCE, AbundanceDifferences, Differences
from esabo.core.questions.comparison import Contrasts

_SHOWS_IN_PRESENCE = 0.01  # the p-value at that level, of a pair that is known to differ


def _q_values(p_values: np.ndarray) -> np.ndarray:
    tested, q_values = ~np.isnan(p_values), np.full(len(p_values), np.nan)
    if tested.any():
        q_values[tested] = two_digits(adjusted(p_values[tested]))
    return q_values


def _by_group(contrasts: Contrasts, listed: np.ndarray, taxa: int) -> np.ndarray:
    pairs = contrasts.pairs[listed]
    return np.array([from_pairs(pairs, row[listed], taxa, np.nan) for row in contrasts.sizes])


def in_presence(contrasts: Contrasts, shared: np.ndarray, taxa: int) -> Differences:
    """List the pairs that differ, and those flagged as ``shared`` by all samples together."""
    q_values = _q_values(contrasts.p_values)
    listed = shared | (q_values <= LEVEL)
    return Differences(
        pairs_compared=int((~np.isnan(q_values)).sum()),
        group_strength=_by_group(contrasts, listed, taxa),
        difference_q_value=from_pairs(contrasts.pairs[listed], q_values[listed], taxa, np.nan),
        detectable_change=contrasts.detectable,
    )


def _at(contrasts: Contrasts, pairs: np.ndarray) -> Contrasts:
    """Return the contrasts of these pairs, with NaN for those that have none."""
    places = look_up(pairs, contrasts.pairs, np.arange(1, 1 + len(contrasts.pairs)))
    padded = np.pad(
        [contrasts.p_values, *contrasts.sizes], [(0, 0), (1, 0)], constant_values=np.nan
    )
    return Contrasts(pairs, padded[0, places], padded[1:, places], contrasts.detectable)


def at_both_levels(
    presence: Contrasts | None, abundance: Contrasts, pooled: Combined, presence_shares: np.ndarray
) -> tuple[Differences, AbundanceDifferences]:
    """List the pairs that differ at either level, and the clear links of all samples together."""
    if presence is None:
        unknown = np.full(abundance.detectable.shape, np.nan)
        presence = Contrasts(abundance.pairs[:0], np.zeros(0), abundance.sizes[:, :0], unknown)
    pairs, taxa = joint_pairs(presence.pairs, abundance.pairs), len(presence_shares)
    presence, abundance = _at(presence, pairs), _at(abundance, pairs)
    both = np.array([presence.p_values, abundance.p_values])
    tests = (~np.isnan(both)).sum(axis=0)
    q_values = _q_values(np.minimum(np.fmin(*both) * tests, 1))  # Bonferroni's correction

    presence_z, abundance_z = -ndtri(np.nan_to_num(both, nan=1).clip(1e-300) / 2)
    shows = presence.p_values <= _SHOWS_IN_PRESENCE
    changed = carriers(shows, presence_z, abundance_z, presence_shares[pairs].prod(axis=1))
    shared = look_up(pairs, pooled.pairs, pooled.levels * (pooled.q_values <= LEVEL))
    levels = np.where(q_values <= LEVEL, changed, shared).astype(np.int8)
    listed = levels > 0
    differences = Differences(
        pairs_compared=int((tests > 0).sum()),
        group_strength=_by_group(presence, levels & PRESENCE > 0, taxa),
        difference_q_value=from_pairs(pairs[listed], q_values[listed], taxa, np.nan),
        detectable_change=presence.detectable,
    )
    return differences, AbundanceDifferences(
        difference_level=from_pairs(pairs, levels, taxa),
        group_correlation=_by_group(abundance, levels & ABUNDANCE > 0, taxa),
        detectable_correlation=abundance.detectable,
    )
