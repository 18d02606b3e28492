"""The table's search and its held-out gain, beside those of shuffled tables."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from esabo.core.search.registry import METHODS
from esabo.runner.drawing.style import COLOURS, Picture, grid
from esabo.runner.report.inferred import Inferred, fittest_for_table
from esabo.runner.report.study import Study

_STEPS = 600
_LEAST_RISE = 0.01  # of the fitness; a flat line shows nothing


def _draw_fitness(axes: Axes, found: Inferred) -> None:
    nulls = [row for row in found.run["null_max_fitness"] if not np.isnan(row[0])]
    for index, row in enumerate([*nulls, found.run["max_fitness"]]):
        steps = np.unique(np.linspace(0, np.sum(~np.isnan(row)) - 1, _STEPS).astype(int))
        if index == len(nulls):
            axes.plot(steps, row[steps], color=COLOURS[0], linewidth=1.6, label="the table")
        else:
            label = None if index else "shuffled tables"
            axes.plot(steps, row[steps], color="0.5", linewidth=0.9, linestyle="--", label=label)
    axes.set(xlabel=METHODS[found.config["method"]].step_name.capitalize())
    axes.set(ylabel="Highest fitness", ylim=(0, max(axes.get_ylim()[1], 0.05)))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _draw_gains(axes: Axes, found: Inferred) -> None:
    gains, gain = found.run["null_link_gain"], found.run["link_gain"][0]
    gains = gains[~np.isnan(gains)]
    # Bins that span the table's gain stay visible however far away it is.
    bins = np.histogram_bin_edges([*gains, gain], 40).tolist()
    axes.hist(gains, bins, color="0.6", histtype="stepfilled", label="shuffled tables")
    axes.axvline(gain, color=COLOURS[0], linewidth=2, label="the table")
    axes.set(xlabel="Held-out gain of the links (nats a sample)", ylabel="Shuffled tables")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))


def null_pictures(study: Study) -> Iterator[Picture]:
    if study.store.attrs["command"] != "infer" or (found := fittest_for_table(study)) is None:
        return
    fitness = (
        "Fitness during the search: the overlap of the network's attractors with the samples. "
        "Where dashed lines are drawn, each is one island or chain of the same search on a "
        "shuffled table, which holds no interactions."
        " Fitness alone is no evidence, as it also depends on the number of patterns."
    )
    gains = (
        "How much links help to predict samples that the model has not seen, beside what chance "
        "gives. Shuffled tables keep each taxon's prevalence and each sample's richness."
    )
    history = found.run["max_fitness"]
    searched = np.nanmax(history) - np.nanmin(history) >= _LEAST_RISE
    for name, caption, draw, wanted in (
        ("fitness_against_null", fitness, _draw_fitness, searched),
        ("gain_against_null", gains, _draw_gains, found.run["verdict"]),
    ):
        if wanted:
            figure, ((axes,),) = grid(1, 1, 5.5, 2.6)
            draw(axes, found)
            figure.legend(loc="outside upper center", ncols=2)
            yield Picture(name, caption, figure)
