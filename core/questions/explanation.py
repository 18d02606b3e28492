"""What the chosen model says of a table and a network, by the names of the store's variables."""

from typing import Any

import numpy as np

from esabo.core.data.sources import needs_table
from esabo.core.likelihood.markov.fit import with_network
from esabo.core.likelihood.markov.gradients import principal_gradients
from esabo.core.likelihood.markov.selection import Family
from esabo.core.problem import Problem
from esabo.core.questions.landscape import Landscape

PARTS = ("prevalence", "depth", "covariates", "gradients", "links")


def explain(problem: Problem, network: np.ndarray) -> dict[str, Any]:
    selection, cells, varies = problem.selected, problem.cells(), problem.patterns.varies
    choice, model = selection.choice, with_network(selection.linked.model, cells, network)
    landscape = Landscape.of(model, cells)
    gradients = principal_gradients(selection.linked.model, cells)
    losses = np.array([len(network) * np.log(2), *map(np.mean, selection.losses)])

    def by_taxon(values: np.ndarray) -> np.ndarray:
        wide = np.full((len(varies), *values.shape[1:]), np.nan)
        wide[varies] = values
        return wide

    known = choice.attractors and problem.known_attractors
    values = {
        "model": "attractors" if choice.attractors else "markov",
        "attractor_gain": np.full(3, np.nan) if known else selection.attractor_gain,
        "held_out_loss": losses[-1].round(4),
        "explained": (-np.diff(losses)).round(4) + 0.0,
        "strength": problem.patterns.matrix(model.pairs, model.strengths.round(2) + 0.0),
        "threshold": by_taxon(landscape.thresholds),
        "gradients": gradients.places.shape[1],
        "clumped": choice.markov.family != Family.SMOOTH,
        "gradient_loading": by_taxon(gradients.loadings),
    }
    # Only a table's samples have a place in the store.
    if not needs_table(problem.settings.data.source):
        return values
    return values | {
        "gradient_place": gradients.places,
        "taxon_centre": by_taxon(landscape.prevalence),
        "gradient_pull": by_taxon(landscape.pulls),
        "clump_shift": by_taxon(landscape.shifts.T),
        "clump_bias": landscape.component_biases,
    }
