"""The stable states that the samples lead to, and the metadata that tell their basins apart."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from esabo.core.boolean.patterns import pattern_numbers
from esabo.runner.result.fitted import Fitted
from esabo.runner.result.gradients import LEAST_SHARE, TIE_LEVEL, ties
from esabo.runner.tables.prepare.covariates import interpret

_SMALLEST_BASIN = 5  # samples; smaller ones are pooled when basins are held against the metadata


def overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The Jaccard index of each row's taxa; two empty communities are the same."""
    either = (first | second).sum(axis=-1)
    return np.where(either, (first & second).sum(axis=-1) / np.maximum(either, 1), 1)


def state_table(fitted: Fitted) -> pd.DataFrame:
    """A row for each state, the one with the most samples first."""
    ends = fitted.dynamics.settle(fitted.presence)
    first, numbers = pattern_numbers(ends)
    sizes, similarity = np.bincount(numbers), overlap(ends, fitted.presence)
    basins = np.split(np.argsort(numbers, kind="stable"), np.cumsum(sizes)[:-1])
    order = np.argsort(-sizes, kind="stable")
    return pd.DataFrame(
        {
            "state": 1 + np.arange(len(order)),
            "share": sizes[order] / len(ends),
            "similarity": [np.median(similarity[basins[k]]).round(2) for k in order],
            "taxa": [tuple(fitted.taxa[ends[first[k]]]) for k in order],
            "samples": [tuple(fitted.samples[basins[k]]) for k in order],
        }
    )


def basins(states: pd.DataFrame, samples: pd.Index) -> pd.Series:
    """Each sample's state."""
    return states.explode("samples").set_index("samples")["state"].reindex(samples).astype(int)


class Match(NamedTuple):
    column: str
    share: float  # of the column's variation that the basins account for
    values: pd.Series  # floats or text


def _categories_share(basin: pd.Series, values: pd.Series, level: float) -> float:
    """Goodman and Kruskal's τ, less what chance gives; 0 unless it is beyond doubt."""
    counts = pd.crosstab(basin, values).to_numpy()
    (rows, columns), total = counts.shape, counts.sum()
    if min(rows, columns) < 2 or total < 3 * max(rows, columns):
        return 0
    alone = ((counts.sum(axis=0) / total) ** 2).sum()
    tau = (((counts**2).sum(axis=1) / counts.sum(axis=1)).sum() / total - alone) / (1 - alone)
    p = chdtrc((rows - 1) * (columns - 1), (total - 1) * (columns - 1) * tau)
    return 1 - (1 - tau) * (total - 1) / (total - rows) if p < level else 0


def matches(basin: pd.Series, metadata: pd.DataFrame) -> list[Match]:
    """The columns that differ between the basins, the closest first."""
    basin = basin.where(basin.map(basin.value_counts()) >= _SMALLEST_BASIN, 0)
    columns = {str(name): interpret(column) for name, column in metadata.items()}
    numeric = pd.DataFrame({n: v for n, v in columns.items() if v.dtype == float}, basin.index)
    measured = ties(numeric, basin.map("state {}".format).to_frame())
    found = [Match(name, tie[0].share, columns[name]) for name, tie in measured.items() if tie]
    for name in [name for name in columns if name not in numeric]:
        share = _categories_share(basin, columns[name], TIE_LEVEL / len(columns))
        found += [Match(name, share, columns[name])] * bool(share > LEAST_SHARE)
    return sorted(found, key=lambda match: -match.share)
