"""The fitness of networks met before, as mutations often make the same one again.

It saves time, and changes no result.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import inner
from esabo.core.likelihood.fitness import Target
from esabo.core.streams import scramble

_SLOTS = 1 << 16


class Memo(NamedTuple):
    marks: np.ndarray  # of the network in each slot
    moments: np.ndarray  # its fitness's mean and deviation


def new_memo() -> Memo:
    return Memo(np.zeros(_SLOTS, np.uint64), np.empty((_SLOTS, 2)))


def lasting_memo(target: Target) -> Memo:
    """It outlasts an epoch. Each thread has its own, as kernels release the GIL."""
    content = ((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in target)
    return _kept(threading.get_ident(), *content)


@lru_cache(8)
def _kept(*key: object) -> Memo:
    return new_memo()


@inner
def mark_of(network: np.ndarray) -> np.uint64:
    """Two networks share one with probability 2⁻⁶⁴."""
    mark = np.uint64(1)
    for i in range(len(network)):
        for j in range(i):
            if network[i, j]:
                mark ^= scramble(np.uint64(3 * (i * len(network) + j) + network[i, j] + 2))
    return mark
