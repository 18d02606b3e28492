"""Fits the continuous parts of the pseudo-likelihood, for a given network.

φ(s, h) is a weighted sum of nine basis functions. Those weights and that of richness, ρ, are the
model's *shape*. Each bias has the prior

    bᵢ ~ Normal(μ + α × the taxon's positive links + β × its negative links, 1 / precision)

whose four numbers are fitted too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import kernel
from esabo.core.likelihood import pseudolikelihood
from esabo.core.likelihood.logistic import LARGEST_WEIGHT, cell_loss
from esabo.core.likelihood.pseudolikelihood import FALL, OWN, PRECISION, REACH, RISE, Conditionals
from esabo.core.settings import tuning


def _basis() -> np.ndarray:
    """Return φ's basis functions as (code, 3, functions), each given by its three differences."""
    h, s = np.arange(-REACH - 1, REACH + 2)[:, None], np.array([False, True])
    functions = [s * h / 2]  # alone, this would be the Ising model
    for least in (1, 2):
        # Present though hindered, absent though helped, and the two ways to agree.
        functions += [s & (h <= -least), ~s & (h >= least), s & (h >= least), ~s & (h <= -least)]
    phi = np.stack(functions, axis=-1).astype(float)
    own = np.repeat(phi[1:-1, 1:] - phi[1:-1, :1], 2, axis=1)
    differences = np.stack([own, phi[2:] - phi[1:-1], phi[1:-1] - phi[:-2]], axis=2)
    return differences.reshape(-1, 3, len(functions))


BASIS = _basis()
_USUAL_SHAPE, _SHAPE_PRECISION = np.array(tuning.USUAL_SHAPE), np.array(tuning.SHAPE_PRECISION)
_LINE_RIDGE = np.diag(tuning.BIAS_LINE_RIDGE)
_CELLS_AT_ONCE = 4000  # so many stay in the cache
_DIGITS = 6  # linear algebra differs between CPUs in the last digits, and results must not


@dataclass(frozen=True)
class WeightedPatterns:
    """These are the patterns, as taxa by patterns, with the weight of samples that show each."""

    present: np.ndarray
    counts: np.ndarray
    richness: np.ndarray  # of the other taxa, centred: it absorbs uneven sequencing depth

    @staticmethod
    def of(states: np.ndarray, counts: np.ndarray) -> "WeightedPatterns":
        """Build them from (patterns, taxa) states and their counts."""
        present = np.ascontiguousarray(states.T, np.int8)
        others = present.sum(axis=0) - present
        centred = others - (others @ counts / counts.sum()).round(_DIGITS)[:, None]
        richness = (centred / np.sqrt(len(present))).astype(np.float32)
        return WeightedPatterns(present, counts.astype(float), richness)

    def reweighted(self, counts: np.ndarray) -> "WeightedPatterns":
        """Return the same patterns with other counts, less those that get none."""
        kept = counts > 0
        present, richness = (a.compress(kept, axis=1) for a in (self.present, self.richness))
        return WeightedPatterns(present, counts[kept].astype(float), richness)


class AttractorModel(NamedTuple):
    """This model holds all that is needed to predict a taxon from the rest of its sample."""

    network: np.ndarray
    shape: np.ndarray  # the weights of φ's basis functions, and ρ
    prior: np.ndarray  # precision, μ, α and β
    bias: np.ndarray


def predict(observed: WeightedPatterns, model: AttractorModel) -> Conditionals:
    """Return the model's logits for these patterns, with its biases left as they are."""
    cells, unit = observed.present.shape, observed.counts.max() / LARGEST_WEIGHT
    fit = Conditionals(
        present=observed.present,
        weights=(observed.counts / unit).astype(np.float32),
        unit=float(unit),
        network=model.network.copy(),
        table=(BASIS @ model.shape[:-1]).round(_DIGITS + 1).astype(np.float32),
        prior=model.prior,
        inputs=np.empty(cells, np.int16),
        terms=np.empty((cells[0], 3, cells[1]), np.float32),
        logits=np.float32(model.shape[-1]) * observed.richness,
        bias=model.bias.copy(),
        loss=np.empty(cells[0]),
    )
    pseudolikelihood.add_logits(fit)
    return fit


def fitted_conditionals(observed: WeightedPatterns, model: AttractorModel) -> Conditionals:
    """Return the model's logits for these patterns, with each bias at its best."""
    fit = predict(observed, model)
    pseudolikelihood.fit_biases(fit)
    return fit


@kernel
def derivatives(fit: Conditionals) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted loss's first and second derivative by each logit, in whole numbers."""
    slopes, curvatures = np.empty(fit.logits.shape), np.empty(fit.logits.shape)
    for i in range(len(slopes)):
        bias, logits, present = np.float32(fit.bias[i]), fit.logits[i], fit.present[i]
        for p in range(len(logits)):
            _, first, second = cell_loss(logits[p] + bias, present[p])
            slopes[i, p] = np.int32(fit.weights[p] * first)
            curvatures[i, p] = np.int32(fit.weights[p] * second)
    return slopes, curvatures


@kernel
def _features(fit: Conditionals, basis: np.ndarray, first: int, features: np.ndarray) -> None:
    """Fill (taxa from ``first`` on, patterns, functions) with their shares of the logits."""
    present, functions = fit.present, basis.shape[2]
    for taxon in range(first, first + len(features)):
        links, shares = fit.network[taxon], features[taxon - first]
        for p in range(len(shares)):
            code = pseudolikelihood.table_code(present[taxon, p], fit.inputs[taxon, p])
            for f in range(functions):
                shares[p, f] = basis[code, OWN, f]
        for j in range(len(links)):
            link = float(links[j])
            if not link:
                continue
            for p in range(len(shares)):
                code = pseudolikelihood.table_code(present[j, p], fit.inputs[j, p])
                term = FALL if (link > 0) == (present[taxon, p] == 1) else RISE
                for f in range(functions):
                    shares[p, f] += link * basis[code, term, f]


def _bias_prior(
    fit: Conditionals, design: np.ndarray, slope: np.ndarray, curvature: np.ndarray
) -> np.ndarray:
    """Take one EM step on the biases' prior, in which a taxon's links predict its prevalence."""
    # The small terms keep the step finite for a taxon that is always predicted right.
    variance, curvature = 1 / fit.prior[PRECISION], curvature + 1e-3
    unshrunk = fit.bias - slope / (curvature + 0.1)
    weighted = design.T / (variance + 1 / curvature)
    line = np.linalg.solve(weighted @ design + _LINE_RIDGE, weighted @ unshrunk)
    spread = 1 / (curvature + 1 / variance)
    deviation = spread * curvature * (unshrunk - design @ line)
    variance = max((deviation**2 + spread).sum() / len(spread), tuning.LEAST_BIAS_VARIANCE)
    return np.array([1 / variance, *line]).round(_DIGITS)


def refit(observed: WeightedPatterns, fit: Conditionals, shape: np.ndarray) -> AttractorModel:
    """Take one Newton step on the shape and the biases together, for the network of ``fit``."""
    slopes, curvatures = (fit.unit * values for values in derivatives(fit))
    slope, curvature = slopes.sum(axis=1), curvatures.sum(axis=1)
    gradient, hessian = _SHAPE_PRECISION * (shape - _USUAL_SHAPE), np.diag(_SHAPE_PRECISION)
    coupling = np.empty((len(slope), len(shape)))
    size = 1 + _CELLS_AT_ONCE // slopes.shape[1]
    for first in range(0, len(slope), size):
        taxa = slice(first, first + size)
        features = np.empty((*slopes[taxa].shape, len(shape)))
        _features(fit, BASIS, first, features)
        features[:, :, -1] = observed.richness[taxa]
        rows = features.reshape(-1, len(shape))
        gradient += slopes[taxa].ravel() @ rows
        hessian += (rows * curvatures[taxa].reshape(-1, 1)).T @ rows
        coupling[taxa] = (curvatures[taxa, None] @ features)[:, 0]

    degrees = np.array([np.ones(len(slope)), (fit.network > 0).sum(1), (fit.network < 0).sum(1)]).T
    prior = _bias_prior(fit, degrees, slope, curvature)
    slope += prior[PRECISION] * (fit.bias - degrees @ prior[1:])
    # Each bias follows the shape, which leaves a small system.
    follow = coupling / (curvature + prior[PRECISION])[:, None]
    step = -np.linalg.solve(hessian - follow.T @ coupling, gradient - slope @ follow)
    step /= max(1, np.abs(step).max())
    bias = (fit.bias - follow @ step).round(_DIGITS)
    return AttractorModel(fit.network, (shape + step).round(_DIGITS), prior, bias)


def fit_model(observed: WeightedPatterns, network: np.ndarray, steps: int = 3) -> AttractorModel:
    """Fit the shape, the biases and their prior to a network, in so many Newton steps."""
    prior = np.array([tuning.FIRST_BIAS_PRECISION, 0, 0, 0])
    model = AttractorModel(network, _USUAL_SHAPE, prior, np.zeros(len(network)))
    for _ in range(steps):
        model = refit(observed, fitted_conditionals(observed, model), model.shape)
    return model
