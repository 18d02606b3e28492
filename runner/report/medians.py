"""Medians over replicates, with their uncertainty."""

import numpy as np
import pandas as pd

from esabo.core.data.sources import is_series
from esabo.core.streams import generator
from esabo.runner.report.study import Study, by_condition

_RESAMPLES = 200, 4000  # the fewest, for very many runs, and the usual number
_MOST_DRAWS, _DRAWS_AT_ONCE = 4_000_000, 1_000_000


def median_interval(values: np.ndarray) -> tuple[float, float, float]:
    """Return the median and its 95% percentile bootstrap interval."""
    from scipy.stats import bootstrap

    low, high = bootstrap(
        (values,),
        np.median,
        n_resamples=int(np.clip(_MOST_DRAWS // len(values), *_RESAMPLES)),
        batch=max(1, _DRAWS_AT_ONCE // len(values)),
        method="percentile",
        rng=generator(0, "median interval"),
    ).confidence_interval
    return float(np.median(values)), float(low), float(high)


def describe_median(values: np.ndarray, digits: int = 2) -> str:
    """Write the median with its interval, or nothing if a value is missing."""
    if np.isnan(values).any():
        return ""
    if len(values) == 1:
        return f"{values[0]:.{digits}f}"
    return "{} ({} to {})".format(*(f"{value:.{digits}f}" for value in median_interval(values)))


def median_table(study: Study) -> pd.DataFrame:
    """Return a row for each point, with the medians of what its model measures."""
    rows, searched = [], study.having("fitness")
    for points in by_condition(study.points).values():
        for point in points:
            links = study.values("links", point)
            row = {"condition": point.condition, "series": point.series, "runs": len(links)}
            row |= {
                "fitness": "",
                "link Jaccard": describe_median(study.values("link_jaccard", point)),
                "links": f"{np.median(links):g}",
                "best at generation": "",
                "effects": "",
                "forecast error / no change": "",
            }
            if study.has_effects(point):  # its link Jaccard is of those, and not of its links
                errors, row["links"] = study.values("forecast_error", point), ""
                row["effects"] = f"{np.median(study.values('supported_effects', point)):g}"
                row["forecast error / no change"] = describe_median(errors[:, 0] / errors[:, -1])
            elif point in searched and not is_series(point.config["data.source"]):
                row["fitness"] = describe_median(study.values("fitness", point))
                row["best at generation"] = f"{np.median(study.values('best_generation', point)):g}"
            rows.append(row)
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]
