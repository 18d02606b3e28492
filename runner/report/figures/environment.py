"""What explains the table, and its samples along each hidden gradient."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from esabo.core.parts import Explanation
from esabo.runner.drawing.style import COLOURS, Picture, grid, one_panel, series_style
from esabo.runner.report.study import Study
from esabo.runner.result.frames import gradient_ends
from esabo.runner.result.inferred import Inferred
from esabo.runner.result.ties import Tie
from esabo.runner.result.verdict import shares_explained
from esabo.runner.wording import short_name

_MOST_CATEGORIES, _MOST_GRADIENTS = 8, 6
_NAMES = {"depth": "depth (richness)", "gradients": "hidden gradients"}


def _parts(explanation: Explanation) -> Picture:
    shares = {_NAMES.get(part, part): 100 * v for part, v in shares_explained(explanation).items()}
    figure, axes = one_panel(5.5, 1.4)
    # By position: an axis of categories cannot be sent to a worker from Python 3.14 on.
    axes.set_yticks(range(len(shares)), list(shares))
    bars = axes.barh(range(len(shares)), list(shares.values()), color=["0.6"] * 4 + [COLOURS[0]])
    axes.bar_label(bars, fmt="%.1f%%", padding=3)
    axes.set(xlabel="Share of the pattern explained (%)", xlim=(0, 1.15 * max(*shares.values(), 1)))
    axes.invert_yaxis()
    caption = (
        "How much of the uncertainty about whether a taxon is in a sample each part removes, on "
        "top of those above it. It is measured on samples that the model has not seen."
    )
    return Picture("explained", caption, figure)


def _draw_samples(axes: Axes, along: pd.Series, tie: Tie | None) -> None:
    dots = {"linestyle": "none", "ms": 2.5, "mew": 0, "alpha": 0.6, "rasterized": len(along) > 500}
    if tie is None:
        axes.hist(along, 30, color="0.6", histtype="stepfilled")
        axes.set_ylabel("Samples")
    elif tie.values.dtype == float:
        axes.plot(along, tie.values, **series_style(0, **dots))
        axes.set_ylabel(short_name(tie.column))
    else:
        common = tie.values.value_counts().index[:_MOST_CATEGORIES]
        order = along.groupby(tie.values).mean()[common].sort_values().index
        for row, category in enumerate(order):
            places = along[tie.values == category]
            spread = (np.arange(len(places)) * 0.618 % 1 - 0.5) * 0.7
            axes.plot(places, row + spread, **series_style(row, **dots))
        axes.set_yticks(range(len(order)), [short_name(str(category)) for category in order])
        axes.set_ylabel(short_name(tie.column))


def _gradients(found: Inferred) -> Picture:
    places = found.distinct_gradients.iloc[:, :_MOST_GRADIENTS]
    columns = min(places.shape[1], 2)
    figure, panels = grid(-(-places.shape[1] // columns), columns, 4.6, 2.4)
    for axes in panels.flat[places.shape[1] :]:
        axes.remove()
    for axes, name in zip(panels.flat, places.columns, strict=False):
        _draw_samples(axes, places[name], next(iter(found.gradient_ties[name]), None))
        axes.set_xlabel(f"{name.replace('_', ' ').capitalize()} (standard deviations)")
        for side, taxa in zip(("left", "right"), gradient_ends(found.taxa, name), strict=True):
            lines = "\n".join(short_name(taxon, 26) for taxon in taxa[:2])
            axes.set_title(lines, loc=side, fontsize=7.5, style="italic")
    caption = (
        "The samples along each hidden gradient, against the metadata column that follows it most "
        "closely, if one does. Above each end stand the taxa that mark it."
    )
    if found.distinct_gradients.size > places.size:
        caption += f" These are the first {_MOST_GRADIENTS}."
    return Picture("gradients", caption, figure)


def environment_pictures(study: Study) -> Iterator[Picture]:
    """Draw the shares explained, and any hidden gradients."""
    if (found := study.network) is None:
        return
    if (explanation := found.fit.explanation) is not None and explanation.held_out_loss > 0:
        yield _parts(explanation)
    if found.gradients.shape[1]:
        yield _gradients(found)
