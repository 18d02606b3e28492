"""The Markov network's parameters, and the samples in the form that its kernels take."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from esabo.core.boolean.network import from_pairs, look_up, pair_ends
from esabo.core.likelihood.markov.rows import BLOCK

NO_PAIRS = np.zeros((0, 2), np.int64)
_PART_CELLS = 1 << 18


def all_pairs(taxa: int) -> np.ndarray:
    """Return the two taxa of every pair, as (pairs, 2) in the order of ``pair_values``."""
    return np.column_stack(pair_ends(taxa))


def _padded(rows: np.ndarray) -> np.ndarray:
    spare = [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % BLOCK)]
    return np.ascontiguousarray(np.pad(rows, spare), np.float32)


class Cells(NamedTuple):
    """Cells hold a table as rows of samples, padded with samples of weight 0."""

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
        """Build the cells from arrays that have the samples in rows."""
        presences = np.einsum("s,st->t", weights, presence)
        prevalence = ((presences + 0.5) / (weights.sum() + 1)).round(7)
        present, absent = ((side - prevalence).astype(np.float32) for side in (1, 0))
        centred = _padded(np.where(presence, present, absent).T)
        columns = _padded(np.vstack([np.ones(len(presence)), covariates.T]))
        added = None if inoculum is None else _padded(inoculum.T)
        return Cells(centred, columns, _padded(weights), prevalence, len(presence), added)

    def select(self, chosen: np.ndarray) -> "Cells":
        """Return these samples, centred as before, so that a model of others applies to them."""
        rows = self.centred, self.covariates, self.weights
        centred, covariates, weights = (_padded(values[..., chosen]) for values in rows)
        added = None if self.added is None else _padded(self.added[:, chosen])
        return Cells(centred, covariates, weights, self.prevalence, len(chosen), added)

    def parts(self) -> Iterator["Cells"]:
        """Yield runs of samples that fit the cache; a large table's odds are never held whole."""
        size = max(_PART_CELLS // len(self.centred) // BLOCK, 8) * BLOCK
        if self.samples <= 2 * size:
            yield self
            return
        for start in range(0, self.samples, size):
            rows = self.centred, self.covariates, self.weights
            centred, covariates, weights = (r[..., start : start + size].copy() for r in rows)
            added = None if self.added is None else self.added[:, start : start + size].copy()
            samples = min(size, self.samples - start)
            yield Cells(centred, covariates, weights, self.prevalence, samples, added)

    def reweighted(self, factors: np.ndarray) -> "Cells":
        """Return the cells with each sample's weight multiplied by its factor."""
        return self._replace(weights=self.weights * _padded(factors))


class MarkovModel(NamedTuple):
    """These are the parameters of this package's equation, by its letters. Gradient 0 is depth."""

    effects: np.ndarray  # (taxa, 1 + covariates): b, and then β
    strengths: np.ndarray  # S, for each of ``pairs``
    loadings: np.ndarray  # (taxa, gradients): λ
    spreads: np.ndarray  # σ
    centres: np.ndarray  # (mixture components, gradients): z; there are none or several
    component_biases: np.ndarray  # a
    pairs: np.ndarray  # (links, 2), the lower taxon first

    @property
    def strength_matrix(self) -> np.ndarray:
        """Return the strengths S as a symmetric (taxa, taxa) matrix."""
        return from_pairs(self.pairs, self.strengths, len(self.effects))

    def strengths_of(self, pairs: np.ndarray) -> np.ndarray:
        """Return the strength of each of the (pairs, 2), which is 0 if it has no link."""
        return look_up(pairs, self.pairs, self.strengths)

    def with_links(self, pairs: np.ndarray) -> "MarkovModel":
        """Return the model with just these links; old ones keep their strengths, new ones get 0."""
        pairs = np.ascontiguousarray(pairs)  # another layout would have the kernels compiled again
        return self._replace(pairs=pairs, strengths=self.strengths_of(pairs))
