"""Arithmetic on rows of samples, in single precision, with the same result on every CPU.

BLAS and numpy's exp round as the vector unit suits them, and a fit would amplify the difference.
A row's length is a multiple of ``BLOCK``.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from esabo.core.accelerate import inner, kernel

BLOCK = 32
LARGEST_LOG_ODDS = np.float32(18)  # beyond doubt, and a product of four odds still fits a float

ZERO, ONE = np.float32(0), np.float32(1)
_TAYLOR = tuple(np.float32(1 / k) for k in range(7, 0, -1))
_ODD_INVERSES = tuple(np.float32(1 / k) for k in range(9, 0, -2))


@intrinsic
def dot(context: Any, first: Any, second: Any) -> Any:
    """Return the dot product of two contiguous rows. Each lane sums its own, in a fixed order."""
    vector, row = ir.VectorType(ir.FloatType(), BLOCK), types.float32[::1]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arrays = [context.make_array(row)(context, builder, value) for value in values]
        starts = [builder.bitcast(array.data, vector.as_pointer()) for array in arrays]
        sums = cgutils.alloca_once_value(builder, vector([0.0] * BLOCK))
        blocks = builder.udiv(arrays[0].nitems, arrays[0].nitems.type(BLOCK))
        with cgutils.for_range(builder, blocks) as loop:
            factors = (builder.load(builder.gep(start, [loop.index]), align=4) for start in starts)
            builder.store(builder.fadd(builder.load(sums), builder.fmul(*factors)), sums)
        total, width = builder.load(sums), BLOCK
        while width := width // 2:
            turned = ir.VectorType(ir.IntType(32), BLOCK)([k ^ width for k in range(BLOCK)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, turned))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float32(row, row), generate


@inner
def odds_of(log_odds: np.float32) -> np.float32:
    """Return exp to five digits, from a series for its 32nd root, squared five times."""
    small = min(max(log_odds, -LARGEST_LOG_ODDS), LARGEST_LOG_ODDS) * np.float32(1 / 32)
    value = ONE
    for factor in _TAYLOR:
        value = ONE + value * small * factor
    for _ in range(5):
        value *= value
    return value


@inner
def log_of(odds: np.float32) -> np.float32:
    """Return the inverse of ``odds_of``, from a series for the logarithm of the 32nd root."""
    for _ in range(5):
        odds = np.sqrt(odds)
    ratio = (odds - ONE) / (odds + ONE)
    series = ZERO
    for factor in _ODD_INVERSES:
        series = factor + series * ratio * ratio
    return np.float32(64) * ratio * series


@inner
def add_multiple(target: np.ndarray, factor: np.float32, row: np.ndarray) -> None:
    """Add ``factor * row`` to ``target`` in place."""
    for sample in range(len(target)):
        target[sample] += factor * row[sample]


@kernel
def combine(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return ``factors @ rows``. Pass a transpose as a copy: each layout is compiled anew."""
    result = np.zeros((len(factors), rows.shape[1]), np.float32)
    for i in range(len(factors)):
        for j in range(len(rows)):
            add_multiple(result[i], np.float32(factors[i, j]), rows[j])
    return result


@kernel
def dots(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return ``rows @ others.T``."""
    result = np.empty((len(rows), len(others)))
    for i in range(len(rows)):
        for j in range(len(others)):
            result[i, j] = dot(rows[i], others[j])
    return result


@kernel
def pair_dots(rows: np.ndarray, others: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return the entries [i, j] + [j, i] of ``dots``, for each of the (pairs, 2)."""
    result = np.empty(len(pairs))
    for k in range(len(pairs)):
        i, j = pairs[k, 0], pairs[k, 1]
        result[k] = dot(rows[i], others[j]) + dot(rows[j], others[i])
    return result
