"""What the chosen Markov network says of a table and a network."""

import numpy as np

from esabo.core.likelihood.markov.conditionals import conditional_odds, places
from esabo.core.likelihood.markov.fit import with_network
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.selection import Family, Selection
from esabo.core.parts import Explanation, Habitat
from esabo.core.problem import Problem
from esabo.core.questions.landscape import CERTAIN, Landscape


def principal_axes(along: np.ndarray, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return places and loadings on the principal axes of their product, which alone is fixed.

    Places are (samples, gradients), uncorrelated, with mean 0 and standard deviation 1. Loadings
    are (taxa, gradients), for a step of 1, the largest first.
    """
    count = along.shape[1]
    basis, weights = np.linalg.qr(along - along.mean(axis=0))
    turn, sizes, axes = np.linalg.svd(weights @ loadings.T, full_matrices=False)
    scale = np.sqrt(len(along))
    scores, loadings = (basis @ turn)[:, :count] * scale, (axes.T * sizes)[:, :count] / scale
    side = np.where(loadings.sum(axis=0) < 0, -1, 1)  # richer samples lie at the high end
    return (scores * side).round(3) + 0.0, (loadings * side).round(3) + 0.0


def principal_gradients(model: MarkovModel, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return those of a Markov network, as the covariates leave them. Depth is not among them."""
    along = places(model, conditional_odds(model, cells))[1:, : cells.samples].T.astype(float)
    # What a covariate explains of a place could as well be its own effect, and is counted as that.
    known = cells.covariates[:, : cells.samples].T.astype(float)
    along -= known @ np.linalg.lstsq(known, along, rcond=1e-5)[0]
    return principal_axes(along, model.loadings[:, 1:])


def explain(
    problem: Problem, selection: Selection, network: np.ndarray
) -> tuple[Explanation, Habitat]:
    """Fit the chosen environment again with exactly this network's links."""
    choice, cells, varies = selection.choice, problem.cells, problem.patterns.varies
    model = with_network(selection.linked.model, cells, network)
    landscape = Landscape.of(model, cells)
    sample_places, loadings = principal_gradients(selection.linked.model, cells)
    losses = np.array([len(network) * np.log(2), *map(np.mean, selection.losses)])

    def by_taxon(values: np.ndarray) -> np.ndarray:
        wide = np.full((len(varies), *values.shape[1:]), np.nan)
        wide[varies] = values
        return wide

    is_known = choice.attractors and problem.known_attractors
    # Adding 0 turns −0 into 0.
    explanation = Explanation(
        model="attractors" if choice.attractors else "markov",
        attractor_gain=np.full(3, np.nan) if is_known else selection.attractor_gain,
        held_out_loss=losses[-1].round(4),
        explained=(-np.diff(losses)).round(4) + 0.0,
        strength=problem.patterns.matrix(model.pairs, model.strengths.round(2) + 0.0),
        threshold=by_taxon(landscape.thresholds),
        gradients=sample_places.shape[1],
        clumped=choice.markov.family != Family.SMOOTH,
        gradient_loading=by_taxon(loadings),
    )
    return explanation, Habitat(
        taxon_centre=by_taxon(landscape.prevalence),
        gradient_place=sample_places,
        gradient_pull=by_taxon(landscape.pulls),
        clump_shift=by_taxon(landscape.shifts.T),
        clump_bias=landscape.component_biases,
    )


def stored_landscape(explanation: Explanation, habitat: Habitat, presence: np.ndarray) -> Landscape:
    """Rebuild the landscape over all taxa. One that never varies is certain to stay as it is."""
    constant = np.where(presence[0], -CERTAIN, CERTAIN)
    biases = habitat.clump_bias[~np.isnan(habitat.clump_bias)]
    return Landscape(
        explanation.strength,
        np.where(np.isnan(explanation.threshold), constant, explanation.threshold),
        np.nan_to_num(habitat.taxon_centre),
        np.nan_to_num(habitat.gradient_pull[:, : explanation.gradients]),
        np.nan_to_num(habitat.clump_shift[:, : len(biases)].T),
        biases,
    )
