"""In cultures, a link must also show where a third taxon that could carry it was not added.

Two victims of one enemy seem to help each other, and so does an enemy's enemy. Whether the third
survived is too coarse to take that out, as it also acts while it dwindles.
"""

import numpy as np

from esabo.core.boolean.network import from_pairs
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.pairs import score_pairs


def least_z(model: MarkovModel, cells: Cells, pairs: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """For each pair, its link's weakest test with one go-between left out; without any, inf."""
    assert cells.added is not None
    added = cells.added[:, : cells.samples] > 0
    network, least = from_pairs(pairs, signs, len(added)), np.full(len(pairs), np.inf)
    for third, links in enumerate(network):
        carried = np.flatnonzero(links[pairs[:, 0]] * links[pairs[:, 1]] * signs > 0)
        # If it was in every culture of the pair, the experiment cannot tell.
        carried = carried[(added[pairs[carried]].all(axis=1) & ~added[third]).any(axis=1)]
        if len(carried):
            z = score_pairs(model, cells.select(np.flatnonzero(~added[third])), pairs[carried]).z
            least[carried] = np.minimum(least[carried], np.maximum(signs[carried] * z, 0))
    return least
