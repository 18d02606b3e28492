"""The continuous part of the pseudo-likelihood: φ, the richness term and the biases' prior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import kernel
from esabo.core.anneal.energy import (
    FALL,
    OWN,
    PRECISION,
    REACH,
    RISE,
    Energy,
    add_logits,
    fit_biases,
    table_code,
)
from esabo.core.anneal.logistic import LARGEST_WEIGHT, cell_loss


def _basis() -> np.ndarray:
    """(code, 3, functions): φ is a sum of these, each given by its three differences."""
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
# The weight of each function and, last, of richness: typical of simulated networks, and a prior
# firm enough that a poor network early in the search cannot bend φ to suit itself.
_USUAL_SHAPE = np.array([1.8, -0.8, -1.7, 0.1, 0.2, 0.7, 0.8, 0, 0, 0])
_SHAPE_PRECISION = np.array([100.0] * 9 + [2])
_LEAST_BIAS_VARIANCE = 0.05
_DIGITS = 6  # linear algebra differs between CPUs in the last digits, and results must not


@dataclass(frozen=True)
class Observed:
    """Weighted patterns, as taxa by patterns."""

    present: np.ndarray
    counts: np.ndarray
    richness: np.ndarray  # of the other taxa, centred: it absorbs uneven sequencing depth

    @staticmethod
    def of(states: np.ndarray, counts: np.ndarray) -> "Observed":
        present = np.ascontiguousarray(states.T, np.int8)
        others = present.sum(axis=0) - present
        centred = others - (others @ counts / counts.sum()).round(_DIGITS)[:, None]
        richness = (centred / np.sqrt(len(present))).astype(np.float32)
        return Observed(present, counts.astype(float), richness)

    def reweighted(self, counts: np.ndarray) -> "Observed":
        """The same patterns with other counts, less those that get none."""
        kept = counts > 0
        present, richness = (a.compress(kept, axis=1) for a in (self.present, self.richness))
        return Observed(present, counts[kept].astype(float), richness)


class Model(NamedTuple):
    network: np.ndarray
    shape: np.ndarray
    prior: np.ndarray
    bias: np.ndarray


def predict(observed: Observed, model: Model) -> Energy:
    """The model's logits for these patterns, with its biases left as they are."""
    cells, unit = observed.present.shape, observed.counts.max() / LARGEST_WEIGHT
    energy = Energy(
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
    add_logits(energy)
    return energy


def energy_of(observed: Observed, model: Model) -> Energy:
    fit_biases(energy := predict(observed, model))
    return energy


@kernel
def derivatives(energy: Energy) -> tuple[np.ndarray, np.ndarray]:
    """The weighted loss's first and second derivative by each logit, in whole numbers."""
    slopes, curvatures = np.empty(energy.logits.shape), np.empty(energy.logits.shape)
    for i in range(len(slopes)):
        bias, logits, present = np.float32(energy.bias[i]), energy.logits[i], energy.present[i]
        for p in range(len(logits)):
            _, first, second = cell_loss(logits[p] + bias, present[p])
            slopes[i, p] = np.int32(energy.weights[p] * first)
            curvatures[i, p] = np.int32(energy.weights[p] * second)
    return slopes, curvatures


@kernel
def _features(energy: Energy, basis: np.ndarray, taxon: int, features: np.ndarray) -> None:
    """Fill (patterns, functions) with each function's share of a taxon's logits."""
    present, links, functions = energy.present, energy.network[taxon], basis.shape[2]
    for p in range(len(features)):
        code = table_code(present[taxon, p], energy.inputs[taxon, p])
        for f in range(functions):
            features[p, f] = basis[code, OWN, f]
    for j in range(len(links)):
        link = float(links[j])
        for p in range(len(features) if link else 0):
            code = table_code(present[j, p], energy.inputs[j, p])
            term = FALL if (link > 0) == (present[taxon, p] == 1) else RISE
            for f in range(functions):
                features[p, f] += link * basis[code, term, f]


def _bias_prior(energy: Energy, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """One EM step. A taxon's links say much about its prevalence, if the table agrees."""
    variance, curvature = 1 / energy.prior[PRECISION], curvature + 1e-3
    unshrunk = energy.bias - slope / (curvature + 0.1)
    design = _degrees(energy.network)
    weighted = design.T / (variance + 1 / curvature)
    line = np.linalg.solve(weighted @ design + np.diag([0.1, 2, 2]), weighted @ unshrunk)
    spread = 1 / (curvature + 1 / variance)
    deviation = spread * curvature * (unshrunk - design @ line)
    variance = max(np.mean(deviation**2 + spread), _LEAST_BIAS_VARIANCE)
    return np.array([1 / variance, *line]).round(_DIGITS)


def _degrees(network: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(network)), (network > 0).sum(1), (network < 0).sum(1)])


def refit(observed: Observed, energy: Energy, shape: np.ndarray) -> Model:
    """One Newton step on the shape and the biases together, for the energy's network."""
    slopes, curvatures = (energy.unit * values for values in derivatives(energy))
    slope, curvature = slopes.sum(axis=1), curvatures.sum(axis=1)
    gradient, hessian = _SHAPE_PRECISION * (shape - _USUAL_SHAPE), np.diag(_SHAPE_PRECISION)
    coupling, features = np.empty((len(slope), len(shape))), np.empty((slopes.shape[1], len(shape)))
    for taxon in range(len(slope)):
        _features(energy, BASIS, taxon, features)
        features[:, -1] = observed.richness[taxon]
        gradient += slopes[taxon] @ features
        hessian += (features.T * curvatures[taxon]) @ features
        coupling[taxon] = curvatures[taxon] @ features
    prior = _bias_prior(energy, slope, curvature)
    slope += prior[PRECISION] * (energy.bias - _degrees(energy.network) @ prior[1:])
    # Each bias follows the shape, which leaves a small system.
    follow = coupling / (curvature + prior[PRECISION])[:, None]
    step = -np.linalg.solve(hessian - follow.T @ coupling, gradient - slope @ follow)
    step /= max(1, np.abs(step).max())
    bias = (energy.bias - follow @ step).round(_DIGITS)
    return Model(energy.network, (shape + step).round(_DIGITS), prior, bias)


def fit_model(observed: Observed, network: np.ndarray, steps: int = 3) -> Model:
    model = Model(network, _USUAL_SHAPE, np.array([0.5, 0, 0, 0]), np.zeros(len(network)))
    for _ in range(steps):
        model = refit(observed, energy_of(observed, model), model.shape)
    return model
