"""The Markov network's parameters, and the samples in the form that its kernels take."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from esabo.core.boolean.network import from_pairs, look_up, pair_ends
from esabo.core.floats import BLOCK
from esabo.core.rows import padded

NO_PAIRS = np.zeros((0, 2), np.int64)
_PART_CELLS, _LEAST_BLOCKS = 1 << 16, 5
_FOREGONE = 40  # log odds that no other term can outweigh


def all_pairs(taxa: int) -> np.ndarray:
    """Return the two taxa of every pair, as (pairs, 2) in the order of ``pair_values``."""
    return np.column_stack(pair_ends(taxa))


class Cells(NamedTuple):
    """Cells hold a table as rows of samples, padded with samples of weight 0."""

    centred: np.ndarray  # x, for each taxon; above 0 exactly where it is present
    covariates: np.ndarray  # after a row of ones
    weights: np.ndarray
    prevalence: np.ndarray
    samples: int
    added: np.ndarray | None = None  # 0 where a taxon had no chance, as it was not in the inoculum
    memory: np.ndarray | None = None  # log odds that are known beforehand, as from earlier visits
    clusters: np.ndarray | None = None  # of the samples that may depend on each other; no padding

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
        centred = padded(np.where(presence, present, absent).T)
        columns = padded(np.vstack([np.ones(len(presence)), covariates.T]))
        added = None if inoculum is None else padded(inoculum.T)
        return Cells(centred, columns, padded(weights), prevalence, len(presence), added)

    def _rows(self) -> dict[str, Any]:
        """Return the fields that are padded rows of samples, by their names."""
        names = "centred", "covariates", "weights", "added", "memory"
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def remembering(self, log_odds: np.ndarray, clusters: np.ndarray | None) -> "Cells":
        """Return the cells with what earlier visits add, as samples by taxa."""
        return self._replace(memory=padded(log_odds.T), clusters=clusters)

    def counting(self, counted: np.ndarray) -> "Cells":
        """Return the cells with all but these, as samples by taxa, known beforehand.

        Such a cell has no loss and no residual, and so says nothing of any link.
        """
        if counted.all():
            return self
        known = padded(~counted.T) * np.sign(self.centred) * np.float32(_FOREGONE)
        return self._replace(memory=known if self.memory is None else known + self.memory)

    def select(self, chosen: np.ndarray) -> "Cells":
        """Return these samples, centred as before, so that a model of others applies to them."""
        rows = {name: padded(values.take(chosen, -1)) for name, values in self._rows().items()}
        clusters = None if self.clusters is None else self.clusters[chosen]
        return self._replace(samples=len(chosen), clusters=clusters, **rows)

    def parts(self) -> Iterator["Cells"]:
        """Yield runs of samples that fit the cache; a large table's odds are never held whole."""
        blocks = len(self.weights) // BLOCK
        count = round(blocks / max(_PART_CELLS // len(self.centred) // BLOCK, _LEAST_BLOCKS))
        if count <= 1:
            yield self
            return
        size = (-(-blocks // count) | 1) * BLOCK  # odd, or the rows would crowd a part of the cache
        for start in range(0, self.samples, size):
            rows = {name: padded(r[..., start : start + size]) for name, r in self._rows().items()}
            yield self._replace(samples=min(size, self.samples - start), clusters=None, **rows)

    def reweighted(self, factors: np.ndarray) -> "Cells":
        """Return the cells with each sample's weight multiplied by its factor.

        Samples that are left without weight are dropped, unless their clusters need them.
        """
        cells = self._replace(weights=self.weights * padded(factors))
        return cells.select(np.flatnonzero(factors)) if self.clusters is None else cells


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
