"""A table's abundances in the form that the Gaussian model takes."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, orth
from scipy.sparse import csr_array

from esabo.core.data.design import Abundances, Design
from esabo.core.data.visits import Visits
from esabo.core.likelihood.gaussian.scores import normal_scores
from esabo.core.likelihood.gaussian.surprises import surprises
from esabo.core.likelihood.slow_gradients import count_slow_gradients
from esabo.core.limits import WIDE
from esabo.core.rows import add_pair_dots, padded

_LEAST_SPREAD = 0.01  # of a score; the covariates, or the scale, explain a taxon with less
_LENGTH = 4000  # of a column in whole numbers, so that no sum of products passes 2²⁴
_BY_SAMPLE = "scores", "weights", "blocks", "basis", "clusters"


class Amounts(NamedTuple):
    """These are the scores of the measured taxa, less what covariates and earlier visits say."""

    scores: np.ndarray  # (samples, taxa), with mean 0 and variance 1
    weights: np.ndarray  # they add up to the number of independent samples that the table is worth
    blocks: np.ndarray  # of the samples that are held out or drawn together
    basis: np.ndarray  # (samples, terms): a constant and the covariates, orthonormal by weight
    effects: np.ndarray  # (terms, taxa): what was taken from the scores
    slopes: np.ndarray  # (taxa, assays): a, which is 0 for another assay's scale
    log_steps: np.ndarray  # how far its log amount moves if its score moves by 1
    presence_shares: np.ndarray  # the correlation of its score with its mere presence
    places: np.ndarray  # of these taxa among the table's, in rising order
    clusters: np.ndarray | None = None  # of the samples that may depend on each other
    as_seen: np.ndarray | None = None  # if the scores are ``surprises``, the samples' own
    slow_gradients: int = 0  # that every model must have
    visits: Visits | None = None  # of the whole table, if it has times
    cohorts: tuple[tuple[np.ndarray, "Amounts"], ...] = ()  # each one's samples, and own scores

    @property
    def taxa(self) -> int:
        """Return the number of measured taxa."""
        return len(self.places)

    @property
    def size(self) -> float:
        """Return the number of independent samples that the table is worth."""
        return float(self.weights.sum())

    @property
    def block_count(self) -> int:
        """Return the number of blocks in the whole table."""
        return int(self.blocks.max()) + 1

    @property
    def freedom(self) -> float:
        """Return the inverse variance of a correlation's Fisher transform."""
        return max(self.size - 2 - self.basis.shape[1], 1)

    def select(self, chosen: np.ndarray) -> "Amounts":
        """Return these samples, scored as before, so that a model of others applies to them."""
        rows = {name: getattr(self, name) for name in _BY_SAMPLE}
        return self._replace(**{name: r[chosen] for name, r in rows.items() if r is not None})

    def by_block(self) -> csr_array:
        """Return the (blocks, samples) matrix that sums each block's samples by their weights."""
        return csr_array((self.weights, (self.blocks, np.arange(len(self.blocks)))))

    def mean_products(self, columns: np.ndarray) -> np.ndarray:
        """Return the weighted mean of the product of every two columns."""
        roots = np.sqrt(self.weights / self.size)[:, None]
        if columns.shape[1] <= WIDE:
            scaled = columns * roots
            return scaled.T @ scaled
        # Single precision is twice as fast. In whole numbers, it gives the same sums on every CPU.
        scaled = np.multiply(columns, roots, dtype=np.float32)
        units = np.sqrt(np.einsum("st,st->t", scaled, scaled, dtype=float)) / _LENGTH + 1e-30
        scaled /= units.astype(np.float32)
        np.rint(scaled, out=scaled)
        products = np.multiply(scaled.T @ scaled, units)
        products *= units[:, None]
        return products

    def pair_products(self, columns: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """Return the entries of ``mean_products`` for these (pairs, 2)."""
        if columns.shape[1] <= WIDE:
            return np.asarray(self.mean_products(columns)[*pairs.T])
        rows, sums = (
            padded(columns.T),
            np.zeros(len(pairs)),
        )
        rows *= padded(np.sqrt(self.weights / self.size))
        add_pair_dots(sums, rows, rows, np.ascontiguousarray(pairs))
        return sums / 2

    def on_basis(self, basis: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the coefficients of each column on an orthonormal basis."""
        return (basis.T * self.weights / self.size) @ columns


def orthonormal(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return a basis of the columns and a constant, each with a weighted mean square of 1."""
    roots = np.sqrt(weights / weights.sum())[:, None]
    return orth(np.column_stack([np.ones(len(weights)), columns]) * roots, 1e-5) / roots


def _presence_shares(scores: np.ndarray, present: np.ndarray) -> np.ndarray:
    prevalence = present.mean(axis=0)
    covariance = np.mean(scores * present, axis=0) - prevalence * scores.mean(axis=0)
    return covariance / (scores.std(axis=0) * np.sqrt(prevalence * (1 - prevalence)) + 1e-6)


def prepare_amounts(abundances: Abundances, design: Design) -> Amounts:
    """Score each assay's taxa on their own, and take the covariates' effects from the scores."""
    members = [np.flatnonzero(abundances.assays == one) for one in np.unique(abundances.assays)]
    scored = [normal_scores(abundances.values[:, taxa]) for taxa in members]
    places = np.concatenate([taxa[kept] for taxa, (_, kept) in zip(members, scored, strict=True)])
    scores = np.hstack([one.values for one, _ in scored])
    slopes = block_diag(*(one.slopes[:, None] for one, _ in scored))
    log_steps = np.concatenate([one.log_steps for one, _ in scored])
    presence_shares = _presence_shares(scores, abundances.values[:, places] > 0)

    weights = design.counted
    basis = orthonormal(design.covariates, weights)
    effects = (basis.T * weights / design.counted_size) @ scores
    scores = scores - basis @ effects
    as_seen = None
    if design.has_memory:
        as_seen = scores
        scores, weights, covariates = surprises(scores, design.covariates, design.visits)
        fitted, basis = basis @ effects, orthonormal(covariates, weights)
        effects, left = ((basis.T * weights / weights.sum()) @ one for one in (fitted, scores))
        scores = scores - basis @ left
    spreads = np.sqrt(weights @ scores**2 / weights.sum())
    kept = np.argsort(places)
    kept = kept[spreads[kept] > _LEAST_SPREAD]
    spreads = spreads[kept]
    return Amounts(
        scores=np.ascontiguousarray(scores[:, kept] / spreads, np.float32),
        weights=weights,
        blocks=design.blocks,
        basis=basis,
        effects=effects[:, kept] / spreads,
        slopes=slopes[kept][:, slopes[kept].any(axis=0)] / spreads[:, None],
        log_steps=log_steps[kept] * spreads,
        presence_shares=presence_shares[kept],
        places=places[kept],
        clusters=design.clusters,
        visits=None if design.times is None else design.visits,
        slow_gradients=0 if as_seen is None else count_slow_gradients(as_seen[:, kept], design),
        as_seen=None if as_seen is None else (as_seen[:, kept] / spreads).astype(np.float32),
    )
