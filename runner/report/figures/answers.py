"""The stable states beside their samples, and how well held-out predictions were calibrated."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from esabo.runner.drawing.cells import draw_cells
from esabo.runner.drawing.style import COLOURS, Picture, grid, one_panel
from esabo.runner.report.states import shown_states
from esabo.runner.report.study import Study
from esabo.runner.result.inferred import Inferred
from esabo.runner.result.ties import Tie
from esabo.runner.wording import short_name, whole_percent

_MOST_TAXA = 30
_CHANCES = np.array([0, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 1])
_FEWEST_CASES = 10


def _draw_tie(axes: Axes, tie: Tie, members: list[np.ndarray]) -> None:
    parts = [tie.values[rows].dropna() for rows in members]
    if tie.values.dtype == float:
        axes.boxplot(parts, positions=range(len(parts)), showfliers=False, manage_ticks=False)
        axes.set_ylabel(short_name(tie.column, 20))
        return
    shares = pd.DataFrame([part.value_counts(normalize=True).to_dict() for part in parts]).fillna(0)
    below = np.zeros(len(parts))
    for name, colour in zip(shares.sum().nlargest(len(COLOURS)).index, COLOURS, strict=False):
        label = " " + short_name(str(name), 24)
        axes.bar(range(len(parts)), shares[name], bottom=below, color=colour, label=label)
        below = below + shares[name].to_numpy()
    axes.set(ylabel="Share of the basin", ylim=(0, 1))
    axes.legend(title=short_name(tie.column, 24), loc="upper left", bbox_to_anchor=(1, 1.1))


def _states(found: Inferred, states: pd.DataFrame) -> Picture:
    members = [found.basins == state for state in states["state"]]
    rates = np.array([found.presence[rows].mean(axis=0) for rows in members])
    held = found.settled[0][states["state"] - 1]
    chosen = np.argsort(-rates.std(axis=0), kind="stable")[:_MOST_TAXA]
    chosen = chosen[np.lexsort(~held[::-1, chosen])]
    heights = [0.15 * len(chosen) + 0.4]
    if found.basin_ties:
        heights.append(1.5)
    width, height = 4.6 + 0.4 * len(states), sum(heights) / len(heights)
    figure, panels = grid(len(heights), 1, width, height, sharex=True, height_ratios=heights)
    axes = panels[0, 0]
    draw_cells(axes, rates[:, chosen].T, "Blues", 0, 1.5)
    axes.plot(*np.nonzero(held[:, chosen]), "o", color="black", markersize=3.5)
    axes.set_yticks(range(len(chosen)), [short_name(str(n)) for n in found.labels[chosen]], size=8)
    ticks = [f"{row['state']}\n{whole_percent(row['share'])}" for row in states.to_dict("records")]
    panels[-1, 0].set_xticks(range(len(states)), ticks)
    panels[-1, 0].set_xlabel("Stable state, and its share of the samples")
    caption = (
        "The taxa that best tell the stable states apart. A dot says that the state has the "
        "taxon, and the shade how many of the samples in its basin do."
    )
    if found.basin_ties:
        _draw_tie(panels[1, 0], found.basin_ties[0], members)
        caption += " Below is the metadata column that the basins follow most closely."
    return Picture("states", caption, figure)


def draw_calibration(axes: Axes, chances: np.ndarray, outcomes: np.ndarray) -> None:
    """Draw chances against outcomes. Like cases are pooled, with Wilson's 95% intervals."""
    bins = np.digitize(chances, _CHANCES[1:-1])
    cases = np.bincount(bins)
    said, seen = (np.bincount(bins, v) / np.maximum(cases, 1) for v in (chances, outcomes))
    said, seen, cases = np.array([said, seen, cases])[:, cases >= _FEWEST_CASES]
    middle = (seen * cases + 2) / (cases + 4)
    reach = 2 * np.sqrt(cases * seen * (1 - seen) + 1) / (cases + 4)
    axes.plot([0, 1], [0, 1], color="0.6", linewidth=0.8)
    axes.vlines(said, middle - reach, middle + reach, color=COLOURS[0], linewidth=1)
    axes.plot(said, seen, "o", color=COLOURS[0], markersize=4)
    axes.set(xlabel="Predicted chance", ylabel="Share found", aspect="equal")


def answer_pictures(study: Study) -> Iterator[Picture]:
    """Draw the states, if there are several, and the calibration, if it has enough cases."""
    if (found := study.network) is None:
        return
    if len(states := shown_states(found)) > 1:
        yield _states(found, states)
    chances, outcomes = found.held_out
    if (counted := ~np.isnan(chances)).sum() >= 10 * _FEWEST_CASES:
        figure, axes = one_panel(3.2, 2.8)
        draw_calibration(axes, chances[counted], outcomes[counted])
        caption = (
            "The chances given for samples that the model had not seen, against how often the "
            "taxon was there. Near the line, a chance means what it says."
        )
        yield Picture("calibration", caption, figure)
