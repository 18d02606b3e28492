"""The latent factors, which are each assay's scale and the hidden gradients, given any links."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.settings import abundance_tuning as tuning

_ALL_AXES_UP_TO = 300  # taxa; beyond that, it pays to find only the leading ones
_TAXA_AT_ONCE = 500  # or a large table's temporary arrays would take gigabytes


class Remainder(NamedTuple):
    """This is the expected covariance of e, as ``covariance`` − W Uᵀ − U Wᵀ.

    It is kept in these parts, because a wide table needs only a few of its entries.
    """

    covariance: np.ndarray  # of the scores
    loadings: np.ndarray  # W
    partners: np.ndarray  # U

    def variances(self) -> np.ndarray:
        """Return the diagonal."""
        taken = 2 * (self.loadings * self.partners).sum(axis=1)
        return np.maximum(np.diag(self.covariance) - taken, tuning.LEAST_UNIQUENESS)

    def correlations(self) -> np.ndarray:
        """Return the whole matrix as correlations, with 0 on the diagonal."""
        matrix = np.hstack([self.loadings, self.partners])
        matrix = matrix @ np.hstack([-self.partners, -self.loadings]).T
        matrix += self.covariance
        spreads = np.sqrt(self.variances())
        matrix /= spreads
        matrix /= spreads[:, None]
        np.fill_diagonal(matrix, 0)
        return matrix


class GaussianModel(NamedTuple):
    """These are the parameters of this package's equation."""

    slopes: np.ndarray  # a
    loadings: np.ndarray  # Λ
    precision: csr_array  # Θ

    @property
    def factors(self) -> np.ndarray:
        """Return the loadings on all factors, the scales first."""
        return np.hstack([self.slopes, self.loadings])

    def posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights that turn a sample's scores into its factors, and their covariance."""
        pulls = self.precision @ self.factors
        prior = np.repeat([0, 1], [self.slopes.shape[1], self.loadings.shape[1]])
        sizes, axes = np.linalg.eigh(self.factors.T @ pulls + np.diag(prior))
        # Separate regressions do not promise that Θ is positive definite.
        covariance = axes / np.maximum(np.abs(sizes), 1e-6) @ axes.T
        return pulls @ covariance, covariance

    def leverages(self) -> np.ndarray:
        """Return the share of each taxon's own variation that the factors absorb."""
        return np.clip((self.posterior()[0] * self.factors).sum(axis=1), 0, 0.95)

    def places(self, scores: np.ndarray) -> np.ndarray:
        """Return each sample's expected place along the hidden gradients."""
        return scores @ self.posterior()[0][:, self.slopes.shape[1] :]

    def residuals(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what all other taxa leave of each score, and each taxon's precision for that."""
        weights, _ = self.posterior()
        absorbed = (weights * (self.precision @ self.factors)).sum(axis=1)
        precisions = np.maximum(self.precision.diagonal() - absorbed, 1e-3)
        own = -self.factors @ (scores @ weights).T  # by taxon, and in place, to spare memory
        own += scores.T
        own = self.precision @ own
        own /= precisions[:, None]
        return own.T, precisions

    def losses(self, scores: np.ndarray) -> np.ndarray:
        """Return each sample's negative log pseudo-likelihood, up to a constant."""
        residuals, precisions = self.residuals(scores)
        return (residuals**2 @ precisions - np.log(precisions).sum()) / 2


def update_loadings(
    model: GaussianModel, covariance: np.ndarray
) -> tuple[GaussianModel, Remainder]:
    """Take one step of expectation maximisation, and return what the factors then leave."""
    weights, doubt = model.posterior()
    with_scores = covariance @ weights
    moments = weights.T @ with_scores + doubt
    scales, gradients = slice(model.slopes.shape[1]), slice(model.slopes.shape[1], None)
    beyond_scale = with_scores[:, gradients] - model.slopes @ moments[scales, gradients]
    loadings = np.linalg.solve(moments[gradients, gradients], beyond_scale.T).T
    factors = np.hstack([model.slopes, loadings])
    remainder = Remainder(covariance, factors, with_scores - factors @ moments / 2)
    # Bringing the places back to variance 1 saves many steps (parameter expansion).
    loadings = loadings @ np.linalg.cholesky(moments[gradients, gradients])
    return model._replace(loadings=loadings), remainder


def _leading_axes(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.sparse.linalg import eigsh

    if len(matrix) > _ALL_AXES_UP_TO and 2 * count < len(matrix):
        return eigsh(matrix, count, which="LA", v0=np.diag(matrix), tol=1e-8)
    sizes, axes = np.linalg.eigh(matrix)
    return sizes[-count:], axes[:, -count:]


def first_loadings(covariance: np.ndarray, slopes: np.ndarray, gradients: int) -> np.ndarray:
    """Return loadings from the principal components of what the scales leave."""
    if not gradients:
        return slopes[:, :0]
    scales = np.linalg.qr(slopes)[0]
    rest = covariance - covariance @ scales @ scales.T
    rest -= scales @ (scales.T @ rest)
    sizes, axes = _leading_axes(rest, gradients)
    return axes * np.sqrt(np.maximum(sizes - tuning.USUAL_UNIQUENESS, 0.1))


def _unlinked(variances: np.ndarray) -> csr_array:
    """Return the precision matrix of independent taxa."""
    starts = np.arange(len(variances) + 1)
    return csr_array((1 / variances, starts[:-1], starts), (len(variances),) * 2)


def fit_environment(
    covariance: np.ndarray, slopes: np.ndarray, loadings: np.ndarray
) -> tuple[GaussianModel, Remainder]:
    """Fit a model without links, starting from these loadings. That is a factor analysis."""
    variances = np.maximum(1 - (loadings**2).sum(axis=1), 1 - tuning.USUAL_UNIQUENESS)
    model = GaussianModel(slopes, loadings, _unlinked(variances))
    for _ in range(tuning.ENVIRONMENT_STEPS - 1):
        model, remainder = update_loadings(model, covariance)
        model = model._replace(precision=_unlinked(remainder.variances()))
    return update_loadings(model, covariance)


def _less_curve(amounts: Amounts, scores: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return these (samples, taxa) scores, less what follows the square of their ``expected``."""

    def mean(columns: np.ndarray) -> np.ndarray:
        return amounts.weights @ columns / amounts.size

    def less_covariates(columns: np.ndarray) -> np.ndarray:
        return columns - amounts.basis @ amounts.on_basis(amounts.basis, columns)

    def less(columns: np.ndarray, other: np.ndarray) -> np.ndarray:
        return columns - other * (mean(columns * other) / (mean(other**2) + 1e-6))

    expected = expected - mean(expected)
    expected = np.clip(expected / (np.sqrt(mean(expected**2)) + 1e-6), -3, 3)
    return less(scores, less(less_covariates(expected**2), less_covariates(expected)))


def straightened(amounts: Amounts, model: GaussianModel) -> Amounts:
    """Take from each score its curved response to the environment of a model without links.

    A rare taxon's score levels off where it is never seen. Two taxa that do so in the same
    samples would seem linked, if only their straight responses were allowed for.
    """
    if not model.loadings.size and amounts.basis.shape[1] == 1:
        return amounts
    scores, (weights, _) = amounts.scores, model.posterior()
    own_weights = (weights[:, model.slopes.shape[1] :] * model.loadings).sum(axis=1)
    own_say = own_weights / (1 - model.leverages())
    on_factors, places = scores @ weights, model.places(scores)
    straight = np.empty(scores.shape, np.float32)
    for start in range(0, amounts.taxa, _TAXA_AT_ONCE):
        some = slice(start, start + _TAXA_AT_ONCE)
        own = scores[:, some] - on_factors @ model.factors[some].T
        # What the covariates and the other taxa expect of it, without its own say in the gradients.
        expected = places @ model.loadings[some].T + amounts.basis @ amounts.effects[:, some]
        straight[:, some] = _less_curve(amounts, scores[:, some], expected - own * own_say[some])
    return amounts._replace(scores=straight)
