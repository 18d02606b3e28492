"""What the report and the terminal say of the stable states."""

from typing import Any

import numpy as np
import pandas as pd

from esabo.core.models.markov import MarkovFit
from esabo.core.summaries.predictions import overlap
from esabo.runner.result.inferred import Inferred
from esabo.runner.wording import count

_MOST_STATES, _SMALLEST_SHARE = 10, 0.01
_MOST_MARKERS, _MOST_MATCHES = 5, 3
_MOST_WORK = 1_500_000_000  # samples × taxa²


def has_states(found: Inferred) -> bool:
    """Tell whether to list the states. In a very large table, that would outlast the fit."""
    work = found.presence.size * len(found.names)
    return work <= _MOST_WORK and found.dynamics is not None


def shown_states(found: Inferred) -> pd.DataFrame:
    """Return the commonest states."""
    if not has_states(found):
        return pd.DataFrame()
    states = found.states[:_MOST_STATES]
    return states[(states["share"] >= _SMALLEST_SHARE) | (states["state"] == 1)]


def _typical(values: pd.Series) -> str:
    if (values := values.dropna()).empty:
        return "unknown"
    if values.dtype == float:
        return f"median {values.median():,.4g}"
    shares = values.value_counts(normalize=True)
    return f"{shares.index[0]} ({shares.iloc[0]:.0%})"


def state_rows(found: Inferred) -> list[dict[Any, Any]]:
    """Return the page's row for each of those, with the taxa and the metadata that mark it."""
    rows = []
    for state in shown_states(found).to_dict("records"):
        inside, taxa = found.basins == state["state"], found.names
        lead = found.presence[inside].mean(axis=0)
        if not inside.all():
            lead -= found.presence[~inside].mean(axis=0)
        marks = pd.Series(lead, found.labels)[taxa.isin(state["taxa"])].nlargest(_MOST_MARKERS)
        typical = [_typical(tie.values[inside]) for tie in found.basin_ties[:1]]
        rows.append(state | {"marks": ", ".join(map(str, marks.index)), "typical": typical})
    return rows


def describe_states(found: Inferred) -> list[str]:
    """Describe the states, in sentences of which the first can stand alone."""
    if found.dynamics is None:
        return []
    if not has_states(found):
        return ["The table is too large for its stable states to be listed; use fewer taxa."]
    (states, places), presence, shown = found.settled, found.presence, shown_states(found)
    lead = "lead" if found.fit.levels is None else "lead, by presence alone,"
    if len(states) == 1:
        return [f"All samples {lead} to one stable state, of {count(int(states.sum()), 'taxon')}."]
    first = f"The samples {lead} to {len(states):,} stable states"
    if len(shown) < len(states):
        first += f"; the first {len(shown)} hold {shown['share'].sum():.0%} of them"
    if ties := [f"{tie.column} ({tie.share:.0%})" for tie in found.basin_ties[:_MOST_MATCHES]]:
        first += f". Their basins explain the variation in {', '.join(ties)}"
    alike = np.median(overlap(states[places], presence))
    plain = np.median(overlap(presence.mean(axis=0) > 0.5, presence))
    said = [
        f"{first}.",
        f"A sample and its state typically share {alike:.0%} of their taxa; with one community of "
        f"the common taxa for all samples, it would be {plain:.0%}.",
    ]
    if isinstance(found.fit, MarkovFit) and "gradient_1" in found.gradients:
        said.append(
            "Hidden gradients shape these states, so they may be different habitats, and not "
            "alternatives in one habitat."
        )
    return said
