"""What the abundance model says of a table, and of the links over both levels."""

import numpy as np

from esabo.core.boolean.network import look_up
from esabo.core.boolean.patterns import pair_matrix
from esabo.core.judgement.levels import Combined
from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.likelihood.gaussian.selection import Selection
from esabo.core.likelihood.markov.selection import gain
from esabo.core.parts import ABUNDANCE, Levels, Residuals
from esabo.core.questions.explanation import principal_axes


def explain_abundances(
    amounts: Amounts, selection: Selection, combined: Combined
) -> tuple[Levels, Residuals]:
    """Return each link's level and correlation, with the gradients and what they leave."""
    model, trial = selection.leader.model, selection.leader.trial
    taxa = len(combined.abundance.taxa)
    scores, residuals = amounts.scores, selection.leader.residuals
    if amounts.as_seen is not None:  # the report shows samples, and not differences between them
        scores = amounts.as_seen
        residuals = model.residuals(scores)[0].astype(np.float32)
        residuals /= residuals.std(axis=0) + 1e-9
    places, loadings = principal_axes(model.places(scores), model.loadings)

    def by_taxon(values: np.ndarray) -> np.ndarray:
        wide = np.full((taxa, *values.shape[1:]), np.nan, values.dtype)
        wide[amounts.places] = values
        return wide

    links, in_presence = combined.signs != 0, combined.presence.signs != 0
    in_abundance = combined.pairs[combined.levels & ABUNDANCE > 0]
    correlations = look_up(in_abundance, amounts.places[selection.pairs], selection.correlations)
    levels = Levels(
        level=pair_matrix(combined.pairs[links], combined.levels[links], taxa),
        presence_network=pair_matrix(
            combined.pairs[in_presence], combined.presence.signs[in_presence], taxa
        ),
        presence_weight=round(combined.presence_weight, 3),
        correlation=pair_matrix(
            in_abundance, correlations.astype(np.float32).round(2), taxa, np.nan
        ),
        log_spread=by_taxon((amounts.log_steps / np.sqrt(model.precision.diagonal())).round(3)),
        abundance_gradients=places.shape[1],
        abundance_loading=by_taxon(loadings),
        abundance_gradient_gain=gain(selection.unadjusted.without_links, trial.without_links),
        abundance_link_gain=gain(trial.without_links, trial.with_links),
    )
    return levels, Residuals(places, by_taxon(residuals.T.round(2)).T)
