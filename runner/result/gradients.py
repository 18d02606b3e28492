"""Hidden gradients as tables, the taxa at their ends, and the metadata that follow them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from esabo.runner.tables.prepare.covariates import interpret

_END_TAXA = 5
LEAST_SHARE = 0.05  # of a gradient's variance; a weaker tie tells the reader nothing
TIE_LEVEL = 0.01  # over all columns and gradients together


def gradient_columns(run: Mapping[str, Any], variable: str, index: pd.Index) -> pd.DataFrame:
    count = int(run.get("gradients", 0))
    values = run[variable][: len(index), :count] if count else np.zeros((len(index), 0))
    return pd.DataFrame(values, index, [f"gradient_{k + 1}" for k in range(count)])


def ends(taxa: pd.DataFrame, gradient: str) -> tuple[list[str], list[str]]:
    """The taxa that most mark its low end, and its high end. A rare one marks few samples."""
    spread = np.sqrt(taxa["prevalence"] * (1 - taxa["prevalence"]))
    marks = (taxa[gradient] * spread).set_axis(taxa["taxon"].map(str)).dropna()
    least = marks.abs().max() / 4
    low, high = (side[side > least].nlargest(_END_TAXA).index.tolist() for side in (-marks, marks))
    return low, high


class Tie(NamedTuple):
    column: str
    share: float  # of the variance of the samples' ranks along the gradient
    direction: str  # in words
    values: pd.Series  # floats or text


def _tie(places: pd.Series, name: str, values: pd.Series, level: float) -> Tie | None:
    known = values[places.notna()].dropna()
    ranks = places[known.index].rank()
    if known.nunique() < 2 or ranks.nunique() < 2:
        return None
    if values.dtype == float:
        correlation = ranks.corr(known.rank())
        share, freedom = correlation**2, 1
        direction = "rises along it" if correlation > 0 else "falls along it"
    else:
        means = ranks.groupby(known).mean()
        share, freedom = known.map(means).var() / ranks.var(), len(means) - 1
        direction = f"from {means.idxmin()} to {means.idxmax()}"
    if (left := len(known) - freedom - 1) < freedom:
        return None
    p = fdtrc(freedom, left, share / freedom / max(1 - share, 1e-12) * left)
    share = 1 - (1 - share) * (len(known) - 1) / left  # many categories explain some by chance
    return Tie(name, share, direction, values) if p < level and share > LEAST_SHARE else None


def ties(places: pd.DataFrame, metadata: pd.DataFrame) -> dict[str, list[Tie]]:
    """For each column of ``places``, the metadata that follow it, the closest first."""
    columns = {str(name): interpret(column) for name, column in metadata.items()}
    level = TIE_LEVEL / max(len(columns) * places.shape[1], 1)
    found = {}
    for gradient, along in places.items():
        tried = (_tie(along, name, values, level) for name, values in columns.items())
        found[str(gradient)] = sorted(filter(None, tried), key=lambda tie: -tie.share)
    return found
