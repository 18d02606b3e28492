"""Medians over replicates, with their uncertainty."""

import numpy as np
import pandas as pd

from esabo.core.streams import generator
from esabo.runner.report.study import Study, by_condition

_RESAMPLES = 4000


def median_interval(values: np.ndarray) -> tuple[float, float, float]:
    """The median and its 95% percentile bootstrap interval."""
    # The middle order statistics of a resample have a known law, so none need be drawn whole.
    rng, count, ordered = generator(0, "median interval"), len(values), np.sort(values)
    rank = (count + 1) // 2
    lower = rng.beta(rank, count + 1 - rank, _RESAMPLES)
    upper = lower if count % 2 else lower + (1 - lower) * rng.beta(1, count - rank, _RESAMPLES)
    middles = ordered[np.minimum((np.stack([lower, upper]) * count).astype(int), count - 1)]
    low, high = np.quantile(middles.mean(axis=0), [0.025, 0.975])
    return float(np.median(values)), float(low), float(high)


def describe_median(values: np.ndarray, digits: int = 2) -> str:
    if np.isnan(values).any():
        return ""
    median, low, high = (f"{value:.{digits}f}" for value in median_interval(values))
    return f"{median} ({low} to {high})" if len(values) > 1 else median


def median_table(study: Study) -> pd.DataFrame:
    rows = [
        {
            "condition": point.condition,
            "series": point.series,
            "runs": len(study.values("fitness", point)),
            "fitness": describe_median(study.values("fitness", point)),
            "link Jaccard": describe_median(study.values("link_jaccard", point)),
            "links": f"{np.median(study.values('links', point)):g}",
            "best at generation": f"{np.median(study.values('best_generation', point)):g}",
        }
        for points in by_condition(study.points).values()
        for point in points
    ]
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]
