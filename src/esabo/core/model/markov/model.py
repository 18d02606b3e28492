"""The Markov network's parameters, and the samples in the form that its kernels take."""

from typing import NamedTuple

import numpy as np

from esabo.core.model.markov.rows import BLOCK

NO_PAIRS = np.zeros((0, 2), np.int64)


def all_pairs(taxa: int) -> np.ndarray:
    """(pairs, 2), in the order of ``pair_values``."""
    return np.column_stack(np.triu_indices(taxa, 1))


def _padded(rows: np.ndarray) -> np.ndarray:
    spare = [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % BLOCK)]
    return np.ascontiguousarray(np.pad(rows, spare), np.float32)


class Cells(NamedTuple):
    """Rows of samples, padded with samples of weight 0."""

    centred: np.ndarray  # x, for each taxon; above 0 exactly where it is present
    covariates: np.ndarray  # after a row of ones
    weights: np.ndarray
    prevalence: np.ndarray
    samples: int
    added: np.ndarray | None = None  # 0 where a taxon had no chance, as it was not in the inoculum

    @staticmethod
    def of(
        presence: np.ndarray,
        covariates: np.ndarray,
        weights: np.ndarray,
        inoculum: np.ndarray | None = None,
    ) -> "Cells":
        """From arrays that have the samples in rows."""
        prevalence = ((weights @ presence + 0.5) / (weights.sum() + 1)).round(7)
        centred = _padded((presence - prevalence).T)
        columns = _padded(np.vstack([np.ones(len(presence)), covariates.T]))
        added = None if inoculum is None else _padded(inoculum.T)
        return Cells(centred, columns, _padded(weights), prevalence, len(presence), added)

    def select(self, chosen: np.ndarray) -> "Cells":
        """These samples, centred as before, so that a model of some applies to the others."""
        rows = self.centred, self.covariates, self.weights
        centred, covariates, weights = (_padded(values[..., chosen]) for values in rows)
        added = None if self.added is None else _padded(self.added[:, chosen])
        return Cells(centred, covariates, weights, self.prevalence, len(chosen), added)

    def reweighted(self, factors: np.ndarray) -> "Cells":
        return self._replace(weights=self.weights * _padded(factors))


class MarkovModel(NamedTuple):
    """The letters are those of this package's equation. Gradient 0 is depth."""

    effects: np.ndarray  # (taxa, 1 + covariates): b, and then β
    strengths: np.ndarray  # S, for each of ``pairs``
    loadings: np.ndarray  # (taxa, gradients): λ
    spreads: np.ndarray  # σ
    centres: np.ndarray  # (clumps, gradients): z; there are no clumps or several
    clump_biases: np.ndarray  # a
    pairs: np.ndarray  # (links, 2), the lower taxon first

    @property
    def strength_matrix(self) -> np.ndarray:
        matrix = np.zeros((len(self.effects), len(self.effects)))
        matrix[*self.pairs.T] = self.strengths
        return matrix + matrix.T

    def with_links(self, pairs: np.ndarray) -> "MarkovModel":
        """Links that it already has keep their strengths, and new ones start at 0."""
        return self._replace(pairs=pairs, strengths=self.strength_matrix[*pairs.T])
