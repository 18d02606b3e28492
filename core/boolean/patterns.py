"""Presence matrices, samples by taxa, and their bit-sliced form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from esabo.core.boolean.network import from_pairs, look_up
from esabo.core.errors import InputError
from esabo.core.limits import WIDE
from esabo.core.simd import LANES


@dataclass(frozen=True)
class PairMatrix:
    """This large symmetric matrix with few values stays small until numpy asks for it."""

    pairs: np.ndarray
    values: np.ndarray
    taxa: int
    elsewhere: float

    @property
    def shape(self) -> tuple[int, int]:
        """Return the whole matrix's shape."""
        return self.taxa, self.taxa

    @property
    def dtype(self) -> np.dtype:
        """Return the type of its values."""
        return self.values.dtype

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(from_pairs(self.pairs, self.values, self.taxa, self.elsewhere), dtype)


def pair_matrix(pairs: np.ndarray, values: np.ndarray, taxa: int, elsewhere: float = 0) -> Any:
    """Return the symmetric matrix with these values; a large one is filled in only when needed."""
    matrix = PairMatrix(pairs, values, taxa, elsewhere)
    return matrix if taxa > WIDE else np.asarray(matrix)


def values_at(matrix: Any, pairs: np.ndarray) -> np.ndarray:
    """Return such a matrix's values at the (pairs, 2), where it is 0 for a pair without one."""
    if isinstance(matrix, PairMatrix):
        return look_up(pairs, matrix.pairs, matrix.values)
    return np.asarray(matrix[*pairs.T])


@dataclass(frozen=True)
class Patterns:
    """Scores and fitness see the samples as these distinct rows, over the taxa that vary."""

    states: np.ndarray  # (patterns, varying taxa), bool
    counts: np.ndarray  # how many samples show each
    varies: np.ndarray  # one flag for each input taxon
    always: np.ndarray  # likewise: which of the others are in all samples

    @property
    def everywhere(self) -> int:
        """Return how many taxa are present in every sample."""
        return int(self.always.sum())

    def widen(self, matrix: np.ndarray) -> np.ndarray:
        """Extend a matrix over the varying taxa to all of them, with 0 for the others."""
        if self.varies.all():
            return matrix
        wide = np.zeros((len(self.varies), len(self.varies)), matrix.dtype)
        wide[np.ix_(self.varies, self.varies)] = matrix
        return wide

    def matrix(self, pairs: np.ndarray, values: np.ndarray, elsewhere: float = 0) -> Any:
        """Return a matrix over all input taxa, from values for some pairs of the varying ones."""
        return pair_matrix(np.flatnonzero(self.varies)[pairs], values, len(self.varies), elsewhere)


def pattern_numbers(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each distinct row first stands, and which of them each row is.

    They are ordered by state number, in which taxon i is bit i.
    """
    packed = np.ascontiguousarray(np.packbits(rows[:, ::-1], axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return first, numbers


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each distinct row first stands, and how often it occurs."""
    first, numbers = pattern_numbers(rows)
    return first, np.bincount(numbers)


def count_varying(presence: np.ndarray) -> int:
    """Count the taxa that some samples have and others lack."""
    return int((presence.any(axis=0) & ~presence.all(axis=0)).sum())


def varying_taxa(presence: np.ndarray) -> np.ndarray:
    """Flag the taxa that some samples have and others lack; refuse a table with fewer than two."""
    varies = np.asarray(presence.any(axis=0) & ~presence.all(axis=0))
    if varies.sum() < 2:
        raise InputError(
            f"Only {varies.sum()} of the {len(varies)} taxa vary across the {len(presence)} "
            "samples, and a network needs at least two varying taxa. Use more samples, a finer "
            "rank or a higher threshold for presence."
        )
    return varies


def find_patterns(presence: np.ndarray) -> Patterns:
    """Reduce (samples, taxa) bools to their distinct rows over the taxa that vary."""
    varies = varying_taxa(presence)
    varying = presence[:, varies]
    first, counts = distinct_rows(varying)
    always = presence[0] & ~varies
    return Patterns(np.ascontiguousarray(varying[first]), counts, varies, always)


def to_planes(states: np.ndarray) -> np.ndarray:
    """Pack (states, taxa) bools into (blocks, taxa, WORDS) words. Spare lanes are 0."""
    padded = np.pad(states, ((0, -len(states) % LANES), (0, 0)))
    lanes = padded.reshape(-1, LANES, states.shape[1]).transpose(0, 2, 1)
    return np.ascontiguousarray(np.packbits(lanes, axis=2, bitorder="little")).view(np.uint64)


def from_planes(planes: np.ndarray, count: int) -> np.ndarray:
    """Unpack the first ``count`` states of (blocks, taxa, WORDS) words into bools."""
    lanes = np.unpackbits(planes.view(np.uint8), axis=2, bitorder="little").view(bool)
    return lanes.transpose(0, 2, 1).reshape(len(planes) * LANES, -1)[:count]
