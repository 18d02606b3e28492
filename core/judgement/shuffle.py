"""Null tables, in which each taxon keeps its prevalence and each sample its richness."""

import numpy as np

from esabo.core.accelerate import inner, kernel
from esabo.core.streams import below, open_stream

_PASSES = 20  # each sample starts so many trades


@inner
def _trade(
    first: np.ndarray, second: np.ndarray, open_taxa: np.ndarray, stream: np.ndarray
) -> None:
    """Deal out anew the taxa that only one of two samples has, as many to each as before."""
    count = owed = 0
    for taxon in range(len(first)):  # without a branch, which the CPU could not foresee
        open_taxa[count] = taxon
        count += first[taxon] != second[taxon]
        owed += first[taxon] > second[taxon]
    for k in range(count):
        taken = below(stream, count - k) < owed
        first[open_taxa[k]], second[open_taxa[k]] = taken, not taken
        owed -= taken


@kernel
def _curveball(presence: np.ndarray, key: np.uint64) -> None:
    stream, room = open_stream(key, 0), np.empty(presence.shape[1], np.uint32)
    for _ in range(_PASSES):
        for sample in range(len(presence)):
            _trade(presence[sample], presence[below(stream, len(presence))], room, stream)


def shuffle_table(
    presence: np.ndarray,
    groups: np.ndarray,
    rng: np.random.Generator,
    inoculum: np.ndarray | None = None,
) -> np.ndarray:
    """Shuffle by curveball trades (Strona et al. 2014) between samples of the same group.

    With an inoculum, each taxon's fates are dealt out anew among the samples that it was added to.
    """
    shuffled = presence.copy()
    for group in np.unique(groups):
        members = np.ascontiguousarray(presence[groups == group])
        if inoculum is None:
            _curveball(members, rng.integers(2**64, dtype=np.uint64))
        else:
            for fates, added in zip(members.T, inoculum[groups == group].T, strict=True):
                fates[added] = rng.permutation(fates[added])
        shuffled[groups == group] = members
    return shuffled
