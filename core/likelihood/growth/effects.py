"""Fits and tests the effect of each taxon on each other."""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.growth.calibration import calibrated, rotated_scores
from esabo.core.likelihood.growth.fit import fit_growth
from esabo.core.likelihood.growth.series import Series
from esabo.core.likelihood.growth.steps import make_steps


class FittedEffects(NamedTuple):
    """The effects among the modelled taxa. A row acts on a column, and NaN is not tested.

    A rate is the change in the target's growth, in natural logs per unit of time, when the source
    doubles from its usual amount. In a 0/1 series it is the change in the target's chance of being
    present, per unit of time, when the source is present. Both hold over the median gap.
    """

    rate: np.ndarray
    z: np.ndarray  # standard normal without an effect; a little narrower for a random walk
    drivers: int  # the number of hidden drivers that were allowed for
    form: str  # "linear" or "logarithmic": how an effect grows with the source's amount


def fit_effects(series: Series) -> FittedEffects:
    """Estimate and test every ordered pair of a series that has no obstacle."""
    fit = fit_growth(make_steps(series))
    z, sizes = np.empty((2, len(series.places), len(series.places)))
    errors, bounds = np.empty(fit.steps.change.shape), np.full(z.shape, np.inf)
    for target, regression in enumerate(fit.regressions(guarded=True)):
        z[:, target], sizes[:, target] = regression.tests()
        errors[:, target] = regression.errors * regression.reach
        # A random walk seems to return to its mean, and then to follow any other walk.
        if (walk := regression.as_random_walk()) is not None:
            bounds[:, target] = np.nan_to_num(np.abs(walk.tests().z))
    z = calibrated(
        z, *rotated_scores(fit.steps.within_subjects(fit.sources.values), errors, series.subjects)
    )
    z = np.clip(z, -bounds, bounds)
    return FittedEffects(sizes / np.median(series.gaps), z, fit.background.count, fit.sources.form)
