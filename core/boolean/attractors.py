"""The attractors of a network, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from esabo.core.boolean.basins import basin_sizes
from esabo.core.boolean.exhaustive import attractor_set
from esabo.core.boolean.network import is_persistent
from esabo.core.boolean.patterns import distinct_rows, from_planes
from esabo.core.boolean.sampler import sample_attractors
from esabo.core.errors import InputError
from esabo.core.limits import EXHAUSTIVE_LIMIT

LIST_LIMIT = 1 << 24  # attractors; the list then takes about 1 GB


@dataclass(frozen=True, eq=False)
class Attractors:
    """These are a network's attractors, ordered by state number, in which taxon i is bit i.

    Attributes
    ----------
    states
        (attractors, taxa) bool. A cycle is recorded by the smaller of its two states.
    periods
        1 for a fixed point, 2 for a cycle.
    basins
        How many states, or how many of the random starts, end in each; None unless asked for.
    """

    states: np.ndarray
    periods: np.ndarray
    basins: np.ndarray | None

    def __len__(self) -> int:
        return len(self.states)


def _check_enumerable(network: np.ndarray) -> None:
    if len(network) > EXHAUSTIVE_LIMIT:
        raise InputError(
            f"{len(network)} taxa have 2^{len(network)} states, too many to enumerate: the limit "
            f"is {EXHAUSTIVE_LIMIT} taxa. Search from random starts instead (starts=10000)."
        )


def count_attractors(network: np.ndarray, rule: str = "threshold") -> int:
    """Count the attractors among all 2^N states, without listing them."""
    _check_enumerable(network)
    return attractor_set(network, is_persistent(rule), 0)[0]


def all_attractors(
    network: np.ndarray, rule: str = "threshold", basins: bool = False
) -> Attractors:
    """List the attractors among all 2^N states, with their basin sizes if ``basins`` is set."""
    _check_enumerable(network)
    persistent = is_persistent(rule)
    count, found = attractor_set(network, persistent, LIST_LIMIT)
    if count > LIST_LIMIT:
        raise InputError(
            f"The network has {count:,} attractors, too many to list: the limit is "
            f"{LIST_LIMIT:,}. Leave out taxa without links, each of which doubles the number, "
            "or search from random starts (starts=10000)."
        )
    found.sort()
    state_bytes = (found >> 1).view(np.uint8).reshape(-1, 4)
    states = np.unpackbits(state_bytes, axis=1, count=len(network), bitorder="little")
    periods = (found & 1).astype(np.int64) + 1
    sizes = basin_sizes(network, persistent) if basins else None
    return Attractors(states.view(bool), periods, sizes)


def settle_starts(
    network: np.ndarray, rule: str, starts: int, key: np.uint64
) -> tuple[np.ndarray, np.ndarray]:
    """Return the attractor and the period that each of ``starts`` random states ends in."""
    ends = from_planes(sample_attractors(network, is_persistent(rule), starts, key), starts)
    return ends[:, :-1], ends[:, -1] + 1


def attractors_from_starts(
    network: np.ndarray, rule: str, starts: int, key: np.uint64, basins: bool = False
) -> Attractors:
    """List the distinct attractors that ``starts`` random states end in."""
    states, periods = settle_starts(network, rule, starts, key)
    first, counts = distinct_rows(states)
    return Attractors(states[first], periods[first], counts if basins else None)
