"""What the chosen model says of a table and a network, by the names of the store's variables."""

from typing import Any

import numpy as np

from esabo.core.data.sources import needs_table
from esabo.core.model.markov.fit import with_network
from esabo.core.model.markov.gradients import principal_gradients, thresholds
from esabo.core.model.markov.selection import Family
from esabo.core.problem import Problem

PARTS = ("prevalence", "depth", "covariates", "gradients", "links")


def explain(problem: Problem, network: np.ndarray) -> dict[str, Any]:
    selection, cells, varies = problem.selected, problem.cells(), problem.patterns.varies
    choice, model = selection.choice, with_network(selection.linked.model, cells, network)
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
        "strength": problem.patterns.widen(model.strength_matrix.round(2)),
        "threshold": by_taxon(thresholds(model, cells)),
        "gradients": gradients.places.shape[1],
        "clumped": choice.markov.family != Family.SMOOTH,
        "gradient_loading": by_taxon(gradients.loadings),
    }
    # Only a table's samples have a place in the store.
    placed = needs_table(problem.settings.data.source)
    return values | ({"gradient_place": gradients.places} if placed else {})
