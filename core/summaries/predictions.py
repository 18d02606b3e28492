"""How well a fit predicts held-out samples, and how near the samples lie to its stable states."""

import numpy as np

from esabo.core.boolean.patterns import pattern_numbers

_TAXA_AT_ONCE = 500  # or a large table's temporary arrays would take a gigabyte
_SUREST = 1e-4  # the store keeps four digits


def accuracy_by_taxon(chances: np.ndarray, found: np.ndarray) -> dict[str, np.ndarray]:
    """Score chances, which are NaN where there is none, beside a guess from each taxon's rate."""
    if chances.shape[1] > _TAXA_AT_ONCE:
        halves = zip(*(np.array_split(one, 2, axis=1) for one in (chances, found)), strict=True)
        first, second = (accuracy_by_taxon(*half) for half in halves)
        return {name: np.concatenate([first[name], second[name]]) for name in first}
    counted = ~np.isnan(chances)
    cases = counted.sum(axis=0)
    rate = ((found & counted).sum(axis=0) + 0.5) / (cases + 1)
    columns = {"cases": cases}
    for prefix, values in (("", chances), ("baseline_", rate)):
        right = np.where(found, values, 1 - values).clip(_SUREST)
        scores = {"accuracy": (right > 0.5) + (right == 0.5) / 2, "log_loss": -np.log(right)}
        for name, score in scores.items():
            total = np.where(counted, score, 0).sum(axis=0)
            columns[prefix + name] = (total / np.where(cases, cases, np.nan)).round(3)
    return columns


def overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the Jaccard index of each row's taxa; two empty communities are the same."""
    either = (first | second).sum(axis=-1)
    return np.where(either, (first & second).sum(axis=-1) / np.maximum(either, 1), 1)


def rank_states(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct states that samples end in, the commonest first, and each one's place."""
    first, numbers = pattern_numbers(ends)
    order = np.argsort(-np.bincount(numbers), kind="stable")
    return ends[first[order]], np.argsort(order)[numbers]
