"""The links of several groups side by side, as ``esabo.compare`` returns them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esabo.core.judgement.belief import LEVEL
from esabo.core.questions.comparison import POWER
from esabo.runner.result.verdict import CAVEAT, Verdict
from esabo.runner.wording import count, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRONG_REVERSAL = 3.0  # in log odds: from odds 4.5 times higher to as much lower
_BEYOND_REACH = 10.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Which links differ between groups of samples.

    Attributes
    ----------
    edges
        A row for each link that the groups share or that differs: ``source``, ``target``, a
        column ``strength_GROUP`` for each group, ``q_value`` and ``differs``. Strengths are in log
        odds, and NaN where one of the two taxa does not vary in the group.
    groups
        A row for each group, with its ``samples``. ``detectable`` is the change in log odds that
        a typical pair would show 4 times in 5, and ``detectable_at_best`` that for the best tenth.
    taxa
        A row for each taxon, with its prevalence in all samples and in each group.
    verdict
        In plain words, what differs and what could have been detected.
    """

    edges: pd.DataFrame
    groups: pd.DataFrame
    taxa: pd.DataFrame
    verdict: str
    _verdict: Verdict = field(repr=False)

    def plot(self) -> Figure:
        """The groups in one layout, as a matplotlib figure."""
        from esabo.runner.drawing.network import draw_groups

        return draw_groups(self.taxa, self.edges, list(self.groups["group"]))


def _edges(run: Mapping[str, Any], taxa: pd.Index, groups: list[Any]) -> pd.DataFrame:
    strengths = run["group_strength"]
    pairs = np.nonzero(np.triu(~np.isnan(strengths).all(axis=0), 1))
    values, q_values = strengths[:, *pairs] + 0.0, run["difference_q_value"][pairs]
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


def _describe(run: Mapping[str, Any], edges: pd.DataFrame, groups: pd.DataFrame) -> Verdict:
    differing, gradients = int(edges["differs"].sum()), int(run["gradients"])
    headline = "No link is shown to differ between the groups."
    if differing:
        headline = f"{count(differing, 'link')} differ{'s' * (differing == 1)} between the groups."
    if not differing and (groups["detectable"] > _STRONG_REVERSAL).any():
        headline += " Only large changes could have shown."
    tested = (
        f"{count(int(run['pairs_compared']), 'pair')} of taxa were tested, at a false discovery "
        f"rate of {LEVEL:.0%}."
    )
    if shared := len(edges) - differing:
        tested += (
            f" {count(shared, 'link')} of all samples together showed no difference, which is no "
            "proof that there is none."
        )
    allowed = (
        "Each group has its own prevalences and depth"
        + f", and its own response to {count(gradients, 'hidden gradient')}" * bool(gradients)
        + ", so a taxon that is only rarer, or missed more often, makes no changed link."
    )
    scale = (
        f"Detected means {POWER:.0%} of the time. For scale, a strong link that reverses changes "
        f"by about {_STRONG_REVERSAL:.0f}."
    )
    return Verdict(headline, [tested, *map(_reach, groups.itertuples()), scale, allowed, CAVEAT])


def make_comparison(
    run: Mapping[str, Any],
    presence: np.ndarray,
    taxa: Sequence[Any],
    labels: np.ndarray,
    lineages: Sequence[str] | None = None,
) -> Comparison:
    """``run`` has one run's values, by the store's names. ``labels`` are the samples' groups."""
    names, index = list(dict.fromkeys(labels.tolist())), pd.Index(taxa)
    groups = pd.DataFrame({"group": names, "samples": [(labels == name).sum() for name in names]})
    groups[["detectable", "detectable_at_best"]] = run["detectable_change"]
    table = pd.DataFrame(
        {"taxon": index.to_numpy(), "lineage": "" if lineages is None else list(lineages)}
        | {"prevalence": presence.mean(axis=0).round(4)}
        | {f"prevalence_{name}": presence[labels == name].mean(axis=0).round(4) for name in names}
    )
    edges = _edges(run, index, names)
    verdict = _describe(run, edges, groups)
    return Comparison(edges, groups, table, str(verdict), verdict)
