"""What it does to a pair's test that the model was fitted to the same samples."""

import numpy as np

from esabo.core.boolean.network import look_up
from esabo.core.likelihood.design_effect import design_effects
from esabo.core.likelihood.markov.conditionals import Odds, conditional_odds, doubts, residuals
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.pairs import PairTests, score_pairs
from esabo.core.rows import combine, dots


def leverages_and_dispersions(
    model: MarkovModel, cells: Cells, odds: Odds
) -> tuple[np.ndarray, np.ndarray]:
    """Return two numbers for each taxon, from the model's odds in these cells.

    Its leverage is the share of its own variation that the hidden gradients absorb. Its dispersion
    is the sum of its squared residuals, over what the model expects of that sum.
    """
    (by_cell, variances, squares), by_mixture = doubts(odds, cells.weights), 0.0
    if len(odds.chances):  # doubt about a sample's component acts as a gradient does
        shifts = model.loadings[:, 1:] @ model.centres[:, 1:].T
        means = combine(shifts, odds.chances)
        by_mixture = (dots(by_cell, odds.chances) * shifts**2).sum(axis=1)
        means *= means
        means *= by_cell
        by_mixture -= dots(means, cells.covariates[:1])[:, 0]
    by_spread = variances * ((model.loadings * model.spreads)[:, 1:] ** 2).sum(axis=1)
    pulls = ((by_spread + by_mixture) / cells.weights.sum()).round(5)
    return pulls / (1 + pulls), (squares + 1) / (variances + 1)


def dependence(model: MarkovModel, cells: Cells, pairs: np.ndarray) -> np.ndarray:
    """Return the factor by which related samples raise the variance of each pair's test."""
    if cells.clusters is None:
        return np.ones(len(pairs))
    return design_effects(residuals(model, cells), cells.clusters, pairs)


def studentised_tests(
    model: MarkovModel, cells: Cells, pairs: np.ndarray, link_variances: np.ndarray
) -> PairTests:
    """Test the (pairs, 2), and rescale each test by its taxa's leverages and dispersions.

    ``link_variances`` are those of the priors with which the model's own links were fitted.
    """
    if cells.added is not None:
        return score_pairs(model, cells, pairs)
    odds = conditional_odds(model, cells)
    tests = score_pairs(model, cells, pairs, odds)
    leverages, dispersions = leverages_and_dispersions(model, cells, odds)
    del odds
    left = (1 - leverages)[pairs].prod(axis=1)
    # The gradients absorb nothing of what the pair's own link holds.
    variances = look_up(pairs, model.pairs, link_variances)
    held = variances / (variances + tests.error**2)
    scale = np.sqrt(left * dispersions[pairs].prod(axis=1) * dependence(model, cells, pairs))
    z = tests.z * (1 - held * (1 - left)) / scale
    return PairTests(z.round(5), (tests.error * scale / left).round(5))
