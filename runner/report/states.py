"""What the report and the terminal say of the stable states."""

from typing import Any

import numpy as np
import pandas as pd

from esabo.runner.report.inferred import Inferred
from esabo.runner.result.states import overlap
from esabo.runner.wording import count

_MOST_STATES, _SMALLEST_SHARE = 10, 0.01
_MOST_MARKERS, _MOST_MATCHES = 5, 3
_MOST_WORK = 1_500_000_000  # samples × taxa²


def has_states(found: Inferred) -> bool:
    """In a very large table, following each sample to its state would outlast the fit."""
    return found.presence.size * found.presence.shape[1] <= _MOST_WORK


def shown_states(found: Inferred) -> pd.DataFrame:
    if not has_states(found):
        return pd.DataFrame()
    states = found.result.states[:_MOST_STATES]
    return states[(states["share"] >= _SMALLEST_SHARE) | (states["state"] == 1)]


def _typical(values: pd.Series) -> str:
    if (values := values.dropna()).empty:
        return "unknown"
    if values.dtype == float:
        return f"median {values.median():,.4g}"
    shares = values.value_counts(normalize=True)
    return f"{shares.index[0]} ({shares.iloc[0]:.0%})"


def state_rows(found: Inferred) -> list[dict[Any, Any]]:
    rows = []
    for state in shown_states(found).to_dict("records"):
        inside, taxa = (found.basins == state["state"]).to_numpy(), found.fitted.taxa
        lead = found.presence[inside].mean(axis=0)
        lead -= 0 if inside.all() else found.presence[~inside].mean(axis=0)
        marks = pd.Series(lead, taxa)[taxa.isin(state["taxa"])].nlargest(_MOST_MARKERS)
        typical = [_typical(match.values[inside]) for match in found.matches[:1]]
        rows.append(state | {"marks": ", ".join(map(str, marks.index)), "typical": typical})
    return rows


def describe_states(found: Inferred) -> list[str]:
    """The first sentence stands alone."""
    if not has_states(found):
        return ["The table is too large for its stable states to be listed; use fewer taxa."]
    states, presence = found.result.states, found.presence
    held = np.array([found.fitted.taxa.isin(taxa) for taxa in states["taxa"]])
    alike = np.median(overlap(held[found.basins.to_numpy() - 1], presence))
    if len(states) == 1:
        return [f"All samples lead to one stable state, of {count(int(held.sum()), 'taxon')}."]
    shown, plain = shown_states(found), np.median(overlap(presence.mean(axis=0) > 0.5, presence))
    first = f"The samples lead to {len(states):,} stable states"
    if len(shown) < len(states):
        first += f"; the first {len(shown)} hold {shown['share'].sum():.0%} of them"
    follow = ", ".join(f"{m.column} ({m.share:.0%})" for m in found.matches[:_MOST_MATCHES])
    return [
        f"{first}." + f" Their basins explain the variation in {follow}." * bool(follow),
        f"A sample and its state typically share {alike:.0%} of their taxa; with one community of "
        f"the common taxa for all samples, it would be {plain:.0%}.",
        *[
            "Hidden gradients shape these states, so they may be different habitats, and not "
            "alternatives in one habitat."
        ]
        * bool(found.fitted.has_strengths and found.run["gradients"]),
    ]
