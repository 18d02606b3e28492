"""The shortest paths of a large network.

igraph searches them anew for each measure, which takes a minute over the resamples of a network of
thousands of taxa. One search by Brandes's (2001) algorithm gives all three measures. Their mean
length alone comes sooner from a search that starts at many taxa at once (Then et al. 2014).
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from esabo.core.accelerate import kernel
from esabo.core.simd import LANES, WORDS, count_lanes, lanes_below, load, store

_PARTS = 4  # of the sources, each with a thread; on every machine, so that the sums are the same


class Paths(NamedTuple):
    """These are the measures that rest on shortest paths, over the pairs that have one."""

    betweenness: np.ndarray
    closeness: np.ndarray
    mean_length: float


@kernel
def _search_from_each(
    starts: np.ndarray, neighbours: np.ndarray, part: int, whole: np.ndarray, real: np.ndarray
) -> None:
    """Fill three rows of ``real``: twice the betweenness, the summed distances, and their number.

    Only this ``part`` of the taxa are sources. The other two rows, and those of ``whole``, are room
    to work in. A network's shape cannot be foreseen, so the loops write ahead and do not branch.
    """
    order, distance, nearer, farther = whole[0], whole[1], whole[2], whole[3]
    betweenness, summed, reached, routes, beyond = real[0], real[1], real[2], real[3], real[4]
    for source in range(part, len(starts) - 1, _PARTS):
        order[0], distance[source] = source, 1  # 0 means not yet reached
        done, found, steps = 0, 1, 0
        while done < found:  # breadth first, listing each link that leads a step farther
            taxon = order[done]
            done, onward = done + 1, distance[taxon] + 1
            for k in range(starts[taxon], starts[taxon + 1]):
                other = order[found] = farther[steps] = neighbours[k]
                is_new, nearer[steps] = distance[other] == 0, taxon
                distance[other] += is_new * onward
                found, steps = found + is_new, steps + (distance[other] == onward)
        routes[source] = 1
        for step in range(steps):
            routes[farther[step]] += routes[nearer[step]]
        for step in range(steps - 1, -1, -1):
            beyond[nearer[step]] += 1 / routes[farther[step]] + beyond[farther[step]]
        beyond[source], reached[source] = 0, found - 1
        for taxon in order[:found]:
            betweenness[taxon] += routes[taxon] * beyond[taxon]
            summed[source] += distance[taxon] - 1
            distance[taxon], routes[taxon], beyond[taxon] = 0, 0, 0


def shortest_paths(links: np.ndarray, taxa: int) -> Paths:
    """Measure the network of these distinct (links, 2), in which every taxon has a link."""
    matrix = csr_array(
        (np.ones(2 * len(links)), np.vstack([links, links[:, ::-1]]).T), (taxa, taxa)
    )
    whole = np.zeros((_PARTS, 4, taxa + len(links) + 1), np.uint32)
    by_part = np.zeros((_PARTS, 5, taxa))
    starts, neighbours = (one.astype(np.uint32) for one in (matrix.indptr, matrix.indices))
    with ThreadPoolExecutor(_PARTS) as threads:
        search = partial(_search_from_each, starts, neighbours)
        list(threads.map(search, range(_PARTS), whole, by_part))
    real = by_part.sum(axis=0)
    return Paths(real[0] / 2, real[2] / real[1], float(real[1].sum() / real[2].sum()))


@kernel
def _mean_length(links: np.ndarray, reached: np.ndarray, onward: np.ndarray) -> float:
    """Search with a source in each lane. A taxon's row of the planes says which have reached it."""
    taxa, summed, pairs = len(reached), 0, 0
    for first in range(0, taxa, LANES):
        for taxon in range(taxa):
            own_lane = lanes_below(taxon - first + 1) ^ lanes_below(taxon - first)  # or none
            store(reached, taxon, own_lane)
            store(onward, taxon, own_lane)
        for distance in range(1, taxa):
            for link in range(len(links)):
                one, other = links[link, 0], links[link, 1]
                store(onward, one, load(onward, one) | load(reached, other))
                store(onward, other, load(onward, other) | load(reached, one))
            arrivals = 0
            for taxon in range(taxa):
                arrivals += count_lanes(load(onward, taxon) ^ load(reached, taxon))
                store(reached, taxon, load(onward, taxon))
            if not arrivals:
                break
            summed, pairs = summed + distance * arrivals, pairs + arrivals
    return summed / pairs


def mean_length(links: np.ndarray, taxa: int) -> float:
    """Return the mean length of the shortest paths along these (links, 2); there must be one."""
    return float(_mean_length(links.astype(np.int64), *np.zeros((2, taxa, WORDS), np.uint64)))
