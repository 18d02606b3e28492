"""The ESABO scores of all pairs, with the links marked."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from esabo.runner.drawing.style import Picture, short_name
from esabo.runner.report.inferred import fittest_for_table
from esabo.runner.report.study import Study

_MOST_NAMED, _MOST_DRAWN = 120, 1000


def score_heat_map(study: Study) -> Iterator[Picture]:
    if study.store.attrs["command"] != "infer" or (found := fittest_for_table(study)) is None:
        return
    taxa = np.flatnonzero(~found.result.taxa["set_aside"])
    if len(taxa) > _MOST_DRAWN:
        return
    taxa = taxa[leaves_list(linkage(pdist(found.run["scores"][np.ix_(taxa, taxa)]), "average"))]
    scores, network = (found.run[name][np.ix_(taxa, taxa)] for name in ("scores", "network"))
    names = [short_name(name) for name in found.taxa[taxa]] * (len(taxa) <= _MOST_NAMED)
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
    image = axes.imshow(cells, cmap="RdBu", vmin=-limit, vmax=limit, interpolation="none")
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
    ) + " + and − mark the network's links." * bool(names)
    yield Picture("scores", caption, figure)
