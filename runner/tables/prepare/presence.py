"""From abundances to presence."""

import math

import numpy as np
from scipy import sparse

from esabo.runner.tables.options import Amount

SLACK = 1e-9  # 0.1 + 0.7 falls just short of 0.8
ROUNDING = 0.02  # by which printed shares may overshoot their whole
STEP = 2**22  # cells at a time, to keep temporaries small


def kind_of_values(matrix: sparse.sparray, totals: np.ndarray) -> str:
    values = matrix.data
    pieces = (values[start : start + STEP] for start in range(0, len(values), STEP))
    if all((piece == np.rint(piece)).all() for piece in pieces):
        return "presence/absence" if values.max() == 1 else "counts"
    if totals.max() <= 1 + ROUNDING:
        return "fractions"
    return "percentages" if totals.max() <= 100 * (1 + ROUNDING) else "abundances"


def meaning(threshold: Amount | None) -> str:
    """What "present" means, in words."""
    if threshold is None or threshold.value == 0:
        return "above zero"
    if threshold.relative:
        return f"at least {100 * threshold.value:g}% of the sample"
    return f"at least {threshold.value:g}"


def binarise(
    matrix: sparse.sparray, totals: np.ndarray, threshold: Amount | None
) -> sparse.sparray:
    """A bool matrix that shares the indices of `matrix`, and so may store False."""
    least: float | np.ndarray = 0.0
    if threshold is not None:
        least = threshold.value * (1 - SLACK)
        if threshold.relative and matrix.format == "csr":
            least = (least * totals)[matrix.indices]
        elif threshold.relative:
            least = np.repeat(least * totals, np.diff(matrix.indptr))
    return type(matrix)((matrix.data > least, matrix.indices, matrix.indptr), shape=matrix.shape)


def prevalence_of(present: sparse.sparray) -> np.ndarray:
    """The number of samples that hold each taxon. SciPy's sum would widen every cell first."""
    taxa = present.shape[0]
    counts = np.zeros(taxa, np.int64)
    for start in range(0, present.nnz, STEP):
        cells = start + np.flatnonzero(present.data[start : start + STEP])
        if present.format == "csr":
            counts += np.diff(np.searchsorted(cells, present.indptr))
        else:
            counts += np.bincount(present.indices[cells], minlength=taxa)
    return counts


def least_samples(prevalence: Amount | None, samples: int) -> int:
    """`--min-prevalence` as a number of samples."""
    if prevalence is None:
        return 0
    return math.ceil(prevalence.value * (samples if prevalence.relative else 1) - SLACK)
