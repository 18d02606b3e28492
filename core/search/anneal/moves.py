"""The changes that annealing proposes.

Wrong links are seldom random: they skip a taxon on a path, or take a taxon for another that occurs
in much the same samples, its *lookalike*. Most moves undo such a mistake in one step.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import as_int, helper, inner
from esabo.core.boolean.network import pair_ends
from esabo.core.likelihood.fit import derivatives
from esabo.core.likelihood.pseudolikelihood import MOST_TOUCHED, PRECISION, Conditionals
from esabo.core.settings import tuning
from esabo.core.streams import below, uniform

(
    TOGGLE,  # add or remove a candidate pair's link
    REPLACE,  # add one, in place of a link at one of its ends
    TOGGLE_ANY,  # add or remove any pair's link
    SLIDE,  # move one end of a link along another link
    TO_LOOKALIKE,  # move one end to its lookalike
    TO_ANY,  # move one end to any taxon
    SWAP_LOOKALIKES,  # two lookalikes exchange all their links
    CROSSOVER,  # copy some links from another chain
) = range(8)
_BELOW_KIND = np.cumsum(tuning.MOVE_ODDS) / sum(tuning.MOVE_ODDS)


class Candidates(NamedTuple):
    """Moves draw from these pairs, taxa and networks."""

    pairs: np.ndarray  # rows of (taxon, taxon, sign): the links, and the most promising others
    lookalikes: np.ndarray  # for each taxon, those that agree with it in most patterns
    others: np.ndarray  # the other chains' networks


def residual_scores(fit: Conditionals) -> np.ndarray:
    """Return for each pair a z score of the association that the network leaves unexplained."""
    slopes, curvatures = derivatives(fit)
    present = fit.present.T.astype(float)
    stiffness = curvatures.sum(axis=1, keepdims=True) + fit.prior[PRECISION] / fit.unit
    shared = curvatures @ present  # whole numbers, so exact in any order
    pull = slopes.sum(axis=1, keepdims=True) * shared / stiffness - slopes @ present
    variance = shared - shared * shared / stiffness
    scores = (pull + pull.T) * fit.unit / np.sqrt((variance + variance.T) * fit.unit + 1)
    np.fill_diagonal(scores, 0)
    return scores


def find_candidates(fit: Conditionals, others: np.ndarray) -> Candidates:
    """Collect the links, the most promising unlinked pairs and each taxon's lookalikes."""
    taxa = len(fit.network)
    first, second = pair_ends(taxa)
    scores, links = residual_scores(fit)[first, second], fit.network[first, second]
    ranked = np.argsort(np.where(links, -np.inf, -np.abs(scores)), kind="stable")
    signs = np.where(links, links, np.where(scores > 0, 1, -1))
    offered = ranked[: np.count_nonzero(links) + tuning.CANDIDATES_PER_TAXON * taxa]
    spins = 2 * fit.present.astype(np.float32) - 1
    agreement = spins @ spins.T
    np.fill_diagonal(agreement, -np.inf)
    by_agreement = np.argsort(-agreement, axis=1, kind="stable")
    lookalikes = by_agreement[:, : min(tuning.LOOKALIKES, taxa - 1)].copy()
    return Candidates(np.column_stack([first, second, signs])[offered], lookalikes, others)


@helper
def _set_link(network: np.ndarray, ends: np.ndarray, count: int, i: int, j: int, sign: int) -> int:
    """Set a link and note its taxa among the first ``count`` ends; return the new count."""
    if i == j or network[i, j] == sign or count + 2 > MOST_TOUCHED:
        return count
    network[i, j] = network[j, i] = sign
    for taxon in (i, j):
        is_new = True
        for k in range(count):
            is_new &= ends[k] != taxon
        if is_new:
            ends[count] = taxon
            count += 1
    return count


@inner
def _neighbour(network: np.ndarray, taxon: int, stream: np.ndarray) -> int:
    """Draw one of the taxon's neighbours, or return the taxon itself if it has none."""
    degree = 0
    for link in network[taxon]:
        degree += link != 0
    left = below(stream, degree)
    for other in range(len(network)):
        left -= network[taxon, other] != 0
        if left < 0:
            return other
    return taxon


@inner
def _cross_over(
    network: np.ndarray, ends: np.ndarray, parent: np.ndarray, stream: np.ndarray
) -> int:
    """Take over a connected patch of the links in which another chain differs."""
    ends[0], count = below(stream, len(network)), as_int(1)
    share = np.sqrt(uniform(stream))
    for visited in range(1 + below(stream, tuning.LARGEST_PATCH)):
        if visited >= count:
            break
        for other in range(len(network)):
            taxon, sign = ends[visited], as_int(parent[ends[visited], other])
            if sign != network[taxon, other] and uniform(stream) < share:
                count = _set_link(network, ends, count, taxon, other, sign)
    return count if count > 1 else 0


@helper
def propose(
    network: np.ndarray, ends: np.ndarray, candidates: Candidates, stream: np.ndarray
) -> int:
    """Change ``network``; list the taxa whose links changed in ``ends``, and return how many."""
    drawn, kind = uniform(stream), 0
    while drawn > _BELOW_KIND[kind]:
        kind += 1
    count = off = as_int(0)
    if kind in (TOGGLE, REPLACE):
        i, j, sign = candidates.pairs[below(stream, len(candidates.pairs))]
        if network[i, j]:
            return _set_link(network, ends, count, i, j, off)
        if kind == REPLACE:
            end = i if uniform(stream) < 0.5 else j
            count = _set_link(network, ends, count, end, _neighbour(network, end, stream), off)
        return _set_link(network, ends, count, i, j, sign)
    if kind == CROSSOVER:
        if not len(candidates.others):
            return 0
        parent = candidates.others[below(stream, len(candidates.others))]
        return _cross_over(network, ends, parent, stream)

    taxa = len(network)
    old, new = below(stream, taxa), below(stream, taxa)
    if kind == TOGGLE_ANY:
        sign = off if network[old, new] else 2 * below(stream, 2) - 1
        return _set_link(network, ends, count, old, new, sign)
    if kind in (TO_LOOKALIKE, SWAP_LOOKALIKES):
        new = candidates.lookalikes[old, below(stream, candidates.lookalikes.shape[1])]
    elif kind == SLIDE:
        new = _neighbour(network, old, stream)
    # What remains exchanges the links that one taxon, or every taxon, has to `old` and to `new`.
    first = 0 if kind == SWAP_LOOKALIKES else _neighbour(network, old, stream)
    for taxon in range(first, taxa if kind == SWAP_LOOKALIKES else first + 1):
        if taxon != old and taxon != new and old != new:
            moved, displaced = as_int(network[taxon, old]), as_int(network[taxon, new])
            if kind == SLIDE:
                moved *= network[old, new]
            count = _set_link(network, ends, count, taxon, old, displaced)
            count = _set_link(network, ends, count, taxon, new, moved)
    return count
