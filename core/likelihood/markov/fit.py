"""Fitting a Markov network. The environment is fitted first, and links explain what it leaves.

Then, a few times over: every pair is tested, the tests give the prior of link strengths, and the
model is fitted again with each link shrunk to about its posterior mean. Strong links are thus
hardly shrunk, and leave no trace on the pairs around them.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.lbfgs import dot, minimise
from esabo.core.likelihood.markov.covariates import effect_variances
from esabo.core.likelihood.markov.derivatives import PseudoLikelihood
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.likelihood.markov.prior import either_sign, learn_prior, posterior
from esabo.core.likelihood.markov.screen import Tested, screen_pairs
from esabo.core.likelihood.markov.start import first_model
from esabo.core.likelihood.markov.studentise import studentised_tests
from esabo.core.settings import markov_tuning as tuning


def _flat(model: MarkovModel) -> np.ndarray:
    return np.concatenate([values.ravel() for values in model[:-1]])


def _shaped(flat: np.ndarray, like: MarkovModel) -> MarkovModel:
    """Return a model whose parameters are views of the vector."""
    parts, start = [], 0
    for values in like[:-1]:
        parts.append(flat[start : start + values.size].reshape(values.shape))
        start += values.size
    return MarkovModel._make([*parts, like.pairs])


def _precisions(model: MarkovModel, cells: Cells, link_variances: np.ndarray | float) -> np.ndarray:
    """Return the parameters' prior precisions, doubled where evidence counts twice."""
    taxa, components = len(model.effects), max(len(model.centres), 1)
    effects = np.full(model.effects.shape, tuning.BIAS_PRECISION)
    if len(cells.covariates) > 1:
        effects[:, 1:] = 1 / effect_variances(cells)
    spreads = np.full(model.spreads.shape, tuning.SPREAD_PRECISION * taxa)
    spreads[0] = 1
    precisions = model._replace(
        effects=effects,
        strengths=np.full(len(model.pairs), 2 / link_variances),
        loadings=np.full(model.loadings.shape, tuning.LOADING_PRECISION),
        spreads=spreads,
        centres=np.full(model.centres.shape, tuning.CENTRE_PRECISION * taxa / components),
        component_biases=np.zeros(model.component_biases.shape),
    )
    return _flat(precisions)


def optimise(
    model: MarkovModel,
    cells: Cells,
    steps: int,
    link_variances: np.ndarray | float = tuning.STRENGTH_VARIANCE,
    signs: np.ndarray | None = None,
    anchor: MarkovModel | None = None,
) -> MarkovModel:
    """Take up to so many steps of L-BFGS towards the most probable parameters.

    With ``signs``, each link keeps its own. The priors are centred on ``anchor``, or on 0.
    """
    stop_if_cancelled()
    likelihood, start = PseudoLikelihood(model, cells), _flat(model)
    precisions = _precisions(model, cells, link_variances)
    centre = 0.0 if anchor is None else _flat(anchor)
    scales = 1 / np.sqrt(_flat(likelihood.curvatures(model)) + precisions + 1)
    for fixed in (scales, precisions):  # the loadings on depth stay as they are
        _shaped(fixed, model).loadings[:, 0] = 0
    flat, slopes = np.empty((2, len(start)))
    tried, derivatives = _shaped(flat, model), _shaped(slopes, model)

    def objective(move: np.ndarray) -> tuple[float, np.ndarray]:
        np.add(start, move * scales, out=flat)
        loss, offset = likelihood(tried, derivatives), flat - centre
        pull = precisions * offset
        return loss + dot(pull, offset) / 2, (slopes + pull) * scales

    bounds = None
    if signs is not None:
        bounds = np.full(len(start), -np.inf), np.full(len(start), np.inf)
        room = (tuning.LEAST_STRENGTH * signs - model.strengths) / _shaped(scales, model).strengths
        _shaped(bounds[0], model).strengths[signs > 0] = room[signs > 0]
        _shaped(bounds[1], model).strengths[signs < 0] = room[signs < 0]
    move = minimise(objective, np.zeros(len(start)), steps, bounds)
    return _shaped((start + move * scales).round(5), model)


def fit_environment(cells: Cells, gradients: int = 0, components: int = 0) -> MarkovModel:
    """Fit a model without links: biases, covariates, depth, hidden gradients and a mixture."""
    return optimise(first_model(cells, gradients, components), cells, tuning.ENVIRONMENT_STEPS)


class Shrunk(NamedTuple):
    """This is a model, with the prior variances by which its links were shrunk."""

    model: MarkovModel
    link_variances: np.ndarray

    def test(self, cells: Cells, pairs: np.ndarray) -> PairTests:
        """Test each of the (pairs, 2), given everything else in the model."""
        return studentised_tests(self.model, cells, pairs, self.link_variances)


class Linked(NamedTuple):
    """This is a fit with links, and the pairs that they were chosen from."""

    fit: Shrunk
    environment: Shrunk  # before the links came in
    tested: Tested
    alone: PairTests  # of those pairs, given only that environment
    link_count: float  # each link counts by the share of its strength that is kept

    @property
    def model(self) -> MarkovModel:
        """Return the model with links."""
        return self.fit.model


def _link_variances(tests: PairTests, weights: np.ndarray) -> np.ndarray:
    """Return for each pair the variance of a normal prior that shrinks it to its posterior mean."""
    prior = either_sign(learn_prior(tests, weights))  # or a mean could have the other sign
    means, estimates = posterior(tests, prior).mean, tests.z * tests.error
    kept = np.clip(means * estimates / (estimates**2 + 1e-12), 0, 1 - 1e-4)
    return kept / (1 - kept) * tests.error**2


def add_links(model: MarkovModel, cells: Cells, screened: int | None = tuning.SCREENED) -> Linked:
    """Add links to a model without any, from ``screened`` pairs for each taxon; None means all."""
    pairs, weights = tested = screen_pairs(model, cells, screened)
    fit = environment = Shrunk(model, np.zeros(0))
    alone = environment.test(cells, pairs)
    for _ in range(tuning.LINK_ROUNDS):
        tests = alone if fit is environment else fit.test(cells, pairs)
        variances = _link_variances(tests, weights).round(8)
        kept = (variances / (variances + tests.error**2)).round(5)
        chosen = np.flatnonzero(kept > tuning.LEAST_KEPT)
        if not len(chosen) and not len(fit.model.pairs):
            break
        start, variances = fit.model.with_links(pairs[chosen]), variances[chosen]
        fit = Shrunk(optimise(start, cells, tuning.LINK_STEPS, variances), variances)
    return Linked(fit, environment, tested, alone, float(kept[chosen].sum()))


def with_network(model: MarkovModel, cells: Cells, network: np.ndarray) -> MarkovModel:
    """Fit the same environment again, with exactly these signed links."""
    pairs = np.argwhere(np.triu(network))
    signs = network[*pairs.T]
    return optimise(model.with_links(pairs), cells, 2 * tuning.ENVIRONMENT_STEPS, signs=signs)
