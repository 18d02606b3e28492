"""The metadata that follow a hidden gradient, or tell the basins of the stable states apart."""

from typing import NamedTuple

import pandas as pd

from esabo.core.summaries import association

_LEAST_SHARE = 0.05  # of the variation; a weaker tie tells the reader nothing
_LEVEL = 0.01  # over all columns and gradients together
_SMALLEST_BASIN = 5  # samples; smaller ones are pooled


class Tie(NamedTuple):
    """A metadata column, and how closely it goes with something that the model found."""

    column: str
    share: float  # of the variation that the two have in common
    direction: str  # in words; only for a gradient
    values: pd.Series  # floats or text


def _measure(first: pd.Series, second: pd.Series, level: float) -> tuple[float, str]:
    """Return the share that two columns have in common, and how the second follows the first."""
    known = first.notna() & second.notna()
    first, second = first[known], second[known]
    if first.nunique() < 2 or second.nunique() < 2:
        return 0, ""
    if first.dtype != float and second.dtype != float:
        return association.between_categories(pd.crosstab(first, second).to_numpy(), level), ""
    if first.dtype == second.dtype:
        signed = association.between_numbers(first.to_numpy(), second.to_numpy(), level)
        return abs(signed), "rises along it" if signed > 0 else "falls along it"
    numbers, labels = (first, second) if first.dtype == float else (second, first)
    share = association.numbers_by_category(numbers.to_numpy(), pd.factorize(labels)[0], level)
    means = numbers.rank().groupby(labels).mean()
    return share, f"from {means.idxmin()} to {means.idxmax()}"


def _closest_first(tried: list[Tie]) -> list[Tie]:
    return sorted((tie for tie in tried if tie.share > _LEAST_SHARE), key=lambda tie: -tie.share)


def gradient_ties(places: pd.DataFrame, columns: dict[str, pd.Series]) -> dict[str, list[Tie]]:
    """Return, for each column of ``places``, the metadata that follow it, the closest first."""
    level = _LEVEL / max(len(columns) * places.shape[1], 1)
    return {
        str(gradient): _closest_first(
            [Tie(name, *_measure(along, values, level), values) for name, values in columns.items()]
        )
        for gradient, along in places.astype(float).items()
    }


def basin_ties(basins: pd.Series, columns: dict[str, pd.Series]) -> list[Tie]:
    """Return the metadata that differ between the basins, the closest first."""
    basins = basins.where(basins.map(basins.value_counts()) >= _SMALLEST_BASIN, 0)
    numeric = sum(values.dtype == float for values in columns.values())
    tried = []
    for name, values in columns.items():
        level = _LEVEL / (numeric if values.dtype == float else len(columns))
        tried.append(Tie(name, *_measure(basins, values, level), values))
    return _closest_first(tried)
