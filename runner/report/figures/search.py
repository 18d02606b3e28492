"""The scores of the table's pairs, and its search and gain beside those of shuffled tables."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from esabo.core.boolean.patterns import varying_taxa
from esabo.core.search.registry import METHODS
from esabo.runner.drawing.cells import draw_cells
from esabo.runner.drawing.style import COLOURS, Picture, one_panel
from esabo.runner.report.study import Study
from esabo.runner.wording import short_name

_MOST_NAMED, _MOST_DRAWN = 120, 1000
_STEPS = 600
_GAIN = "Held-out gain of the links (nats a sample)"
_LEAST_RISE = 0.01  # of the fitness; a flat line shows nothing


def score_heat_map(study: Study) -> Iterator[Picture]:
    """Draw the scores of the varying taxa, unless there are too many."""
    if (found := study.network) is None or (search := found.fit.search) is None:
        return
    taxa = np.flatnonzero(varying_taxa(found.presence))
    if len(taxa) > _MOST_DRAWN:
        return
    taxa = taxa[leaves_list(linkage(pdist(search.scores[np.ix_(taxa, taxa)]), "average"))]
    scores, network = (m[np.ix_(taxa, taxa)] for m in (search.scores, found.fit.presence_network))
    names = [short_name(str(n)) for n in found.labels[taxa]] if len(taxa) <= _MOST_NAMED else []
    side = np.clip(0.17 * len(taxa), 3, max(7, 0.09 * len(names)))  # inches
    cell = 72 * side / len(taxa)  # points
    size = min(8, cell * 0.95)
    margin = 0.3 + size / 120 * max(map(len, names), default=0)
    # By hand, and without ticks: matplotlib would measure each name three times over.
    width, height = side + margin + 1.1, side + margin + 0.1
    figure = Figure((width, height))
    axes = figure.add_axes((margin / width, margin / height, side / width, side / height))
    limit = max(np.quantile(np.abs(scores), 0.995), 3)
    cells = np.where(np.eye(len(taxa)), np.nan, scores)
    image = draw_cells(axes, cells, "RdBu", -limit, limit)
    for sign, marker in ((1, "+"), (-1, "_")) if names else ():
        rows, columns = np.nonzero(network == sign)
        colours = np.where(np.abs(scores[rows, columns]) > 0.6 * limit, "white", "black")
        size_of = min(0.6 * cell, 9) ** 2
        axes.scatter(columns, rows, size_of, list(colours), marker=marker, linewidths=0.9)
    for place, name in enumerate(names):
        axes.text(-0.8, place, name, size=size, ha="right", va="center")
        axes.text(place, len(names) - 0.2, name, size=size, ha="center", va="top", rotation=90)
    axes.set_axis_off()
    bar = figure.add_axes(
        (1 - 0.9 / width, (margin + side / 2 - 1.4) / height, 0.15 / width, 2.8 / height)
    )
    figure.colorbar(image, bar, label="ESABO score", extend="both")
    caption = (
        "The ESABO score of each pair: blue where two taxa occur together more than by chance, red "
        "where less. Similar taxa stand together."
    )
    if names:
        caption += f" + and − mark the {'links of presence' if found.fit.levels else 'links'}."
    yield Picture("scores", caption, figure)


def _fitness(history: np.ndarray, nulls: list[np.ndarray], step_name: str) -> Picture:
    figure, axes = one_panel(5.5, 2.6, xlabel=step_name.capitalize(), ylabel="Highest fitness")
    for index, row in enumerate([*nulls, history]):
        steps = np.unique(np.linspace(0, np.sum(~np.isnan(row)) - 1, _STEPS).astype(int))
        if index == len(nulls):
            axes.plot(steps, row[steps], color=COLOURS[0], linewidth=1.6, label="the table")
        else:
            label = None if index else "shuffled tables"
            axes.plot(steps, row[steps], color="0.5", linewidth=0.9, linestyle="--", label=label)
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.05))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside upper center", ncols=2)
    caption = (
        "Fitness during the search: the overlap of the network's attractors with the samples. "
        "Where dashed lines are drawn, each is one island or chain of the same search on a "
        "shuffled table, which holds no interactions. Fitness alone is no evidence, as it also "
        "depends on the number of patterns."
    )
    return Picture("fitness_against_null", caption, figure)


def _gains(gain: float, nulls: np.ndarray) -> Picture:
    figure, axes = one_panel(5.5, 2.6, xlabel=_GAIN, ylabel="Shuffled tables")
    nulls = nulls[~np.isnan(nulls)]
    # Bins that span the table's gain stay visible however far away it is.
    bins = np.histogram_bin_edges([*nulls, gain], 40).tolist()
    axes.hist(nulls, bins, color="0.6", histtype="stepfilled", label="shuffled tables")
    axes.axvline(gain, color=COLOURS[0], linewidth=2, label="the table")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside upper center", ncols=2)
    caption = (
        "How much links help to predict who is in samples that the model has not seen, beside what "
        "chance gives. Shuffled tables keep each taxon's prevalence and each sample's richness."
    )
    return Picture("gain_against_null", caption, figure)


def null_pictures(study: Study) -> Iterator[Picture]:
    """Draw the search, if its fitness rose, and the gain, if the links were tested."""
    if study.network is None or (search := study.network.fit.search) is None:
        return
    fit, history = study.network.fit, search.max_fitness
    if np.nanmax(history) - np.nanmin(history) >= _LEAST_RISE:
        nulls = []
        if fit.null_searches is not None:
            nulls = [row for row in fit.null_searches.null_max_fitness if not np.isnan(row[0])]
        yield _fitness(history, nulls, METHODS[fit.settings.method].step_name)
    if fit.judgement is not None and fit.null_tables is not None:
        yield _gains(fit.judgement.link_gain[0], fit.null_tables.null_link_gain)
