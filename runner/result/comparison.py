"""A comparison of groups, as tables and in plain words."""

from typing import Any

import numpy as np
import pandas as pd

from esabo.core.judgement.belief import LEVEL
from esabo.core.models.comparison import ComparisonFit
from esabo.core.parts import Differences
from esabo.core.questions.comparison import POWER
from esabo.runner.result.verdict import NO_PROOF, Verdict
from esabo.runner.tables.table import Observations
from esabo.runner.wording import count, quoted

_STRONG_REVERSAL = 3.0  # in log odds: from odds 4.5 times higher to as much lower
_BEYOND_REACH = 10.0


def group_table(differences: Differences, observed: Observations) -> pd.DataFrame:
    """Return a row for each group, in the order of their first samples."""
    sizes = pd.Series(observed.compared).value_counts(sort=False)
    groups = pd.DataFrame({"group": sizes.index.tolist(), "samples": sizes.to_numpy()})
    groups[["detectable", "detectable_at_best"]] = differences.detectable_change
    return groups


def taxon_table(observed: Observations, groups: list[Any]) -> pd.DataFrame:
    """Return a row for each taxon, with its prevalence in all samples and in each group."""
    presence: np.ndarray = observed.presence.to_numpy()
    table = pd.DataFrame({"taxon": observed.presence.columns.to_numpy()})
    table["lineage"], table["prevalence"] = list(observed.lineages), presence.mean(axis=0).round(4)
    for group in groups:
        table[f"prevalence_{group}"] = presence[observed.compared == group].mean(axis=0).round(4)
    return table


def edge_table(differences: Differences, taxa: pd.Index, groups: list[Any]) -> pd.DataFrame:
    """Return a row for each listed link, the clearest difference first."""
    strengths: Any = differences.group_strength
    pairs = np.nonzero(np.triu(~np.isnan(strengths).all(axis=0), 1))
    values, q_values = strengths[:, *pairs] + 0.0, differences.difference_q_value[pairs]
    edges = pd.DataFrame(
        {"source": taxa[pairs[0]].to_numpy(), "target": taxa[pairs[1]].to_numpy()}
        | {f"strength_{group}": row for group, row in zip(groups, values, strict=True)}
        | {"q_value": q_values, "differs": q_values <= LEVEL}
    )
    change = np.nanmax(values, axis=0) - np.nanmin(values, axis=0)
    return edges.iloc[np.lexsort((-change, q_values))].reset_index(drop=True)


def _reach(group: Any) -> str:
    name = f"{quoted(str(group.group))} ({count(group.samples, 'sample')})"
    if group.detectable_at_best > _BEYOND_REACH:
        return f"{name} is too small: no change in a link could have been detected there."
    best = f"{group.detectable_at_best:.1f}"
    if group.detectable > _STRONG_REVERSAL:
        typical = "far more" if group.detectable > _BEYOND_REACH else f"{group.detectable:.1f}"
        return (
            f"{name} is small for this test: a link must change by {best} in log odds to be "
            f"detected among the best tenth of the pairs, and by {typical} in a typical pair."
        )
    return (
        f"In {name}, a change of {group.detectable:.1f} in log odds would be detected in a typical "
        f"pair, and one of {best} in the best tenth."
    )


def describe_comparison(
    fit: ComparisonFit, edges: pd.DataFrame, groups: pd.DataFrame, caveat: str
) -> Verdict:
    """Say what differs, and what could have been detected."""
    differing = int(edges["differs"].sum())
    if differing:
        verb = "differs" if differing == 1 else "differ"
        headline = f"{count(differing, 'link')} {verb} between the groups."
    else:
        headline = "No link is shown to differ between the groups."
        if (groups["detectable"] > _STRONG_REVERSAL).any():
            headline += " Only large changes could have shown."
    tested = (
        f"{count(int(fit.differences.pairs_compared), 'pair')} of taxa were tested, at a false "
        f"discovery rate of {LEVEL:.0%}."
    )
    if shared := len(edges) - differing:
        tested += (
            f" {count(shared, 'link')} of all samples together showed no difference, which is no "
            "proof that there is none."
        )
    scale = (
        f"Detected means {POWER:.0%} of the time. For scale, a strong link that reverses changes "
        f"by about {_STRONG_REVERSAL:.0f}."
    )
    allowed = "Each group has its own prevalences and depth"
    if fit.explanation is not None and (gradients := int(fit.explanation.gradients)):
        allowed += f", and its own response to {count(gradients, 'hidden gradient')}"
    allowed += ", so a taxon that is only rarer, or missed more often, makes no changed link."
    reasons = [tested, *map(_reach, groups.itertuples()), scale, allowed, NO_PROOF]
    return Verdict(headline, [*reasons, caveat] if caveat else reasons)
