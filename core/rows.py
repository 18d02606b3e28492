"""Matrix products on rows of samples, in single precision, with the same result on every CPU.

BLAS rounds as the vector unit suits it, and a fit would amplify the difference. A row's length is a
multiple of ``BLOCK``.
"""

import numpy as np

from esabo.core.accelerate import kernel
from esabo.core.floats import BLOCK, filled, load, new_rows, store, total


def padded(rows: np.ndarray) -> np.ndarray:
    """Return a copy of one row or several as the kernels take them, filled up with zeros."""
    if rows.ndim == 1:
        return padded(rows[None])[0]
    samples = rows.shape[1]
    copy = new_rows(len(rows), samples + -samples % BLOCK)
    copy[:, :samples], copy[:, samples:] = rows, 0
    return copy


def as_factors(matrix: np.ndarray) -> np.ndarray:
    """Return the matrix in the one type and layout that the kernels are compiled for."""
    return np.ascontiguousarray(matrix, np.float32)


@kernel
def write_product(result: np.ndarray, factors: np.ndarray, rows: np.ndarray) -> None:
    """Write ``factors @ rows`` to the result."""
    for s in range(0, rows.shape[1], BLOCK):
        for i in range(len(factors)):
            sums = filled(0.0)
            for j in range(len(rows)):
                sums += factors[i, j] * load(rows, j, s)
            store(result, i, s, sums)


@kernel
def add_dots(result: np.ndarray, rows: np.ndarray, others: np.ndarray) -> None:
    """Add ``rows @ others.T`` to the result."""
    for i in range(len(rows)):
        for j in range(len(others)):
            sums = filled(0.0)
            for s in range(0, rows.shape[1], BLOCK):
                sums += load(rows, i, s) * load(others, j, s)
            result[i, j] += total(sums)


@kernel
def add_pair_dots(
    result: np.ndarray, rows: np.ndarray, others: np.ndarray, pairs: np.ndarray
) -> None:
    """Add the entries [i, j] + [j, i] of ``rows @ others.T``, for each of the (pairs, 2)."""
    for k in range(len(pairs)):
        i, j, sums = pairs[k, 0], pairs[k, 1], filled(0.0)
        for s in range(0, rows.shape[1], BLOCK):
            sums += load(rows, i, s) * load(others, j, s) + load(rows, j, s) * load(others, i, s)
        result[k] += total(sums)


def combine(factors: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return ``factors @ rows``."""
    result = new_rows(len(factors), rows.shape[1])
    write_product(result, as_factors(factors), rows)
    return result


def dots(rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return ``rows @ others.T``."""
    result = np.zeros((len(rows), len(others)))
    add_dots(result, as_factors(rows), as_factors(others))
    return result
