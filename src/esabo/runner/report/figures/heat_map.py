"""The ESABO scores of all pairs, with the links marked."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist

from esabo.runner.drawing.style import Picture, short_name
from esabo.runner.report.inferred import fittest_for_table
from esabo.runner.report.study import Study

_MOST_NAMED = 250


def score_heat_map(study: Study) -> Iterator[Picture]:
    if study.store.attrs["command"] != "infer" or (found := fittest_for_table(study)) is None:
        return
    taxa = np.flatnonzero(~found.result.taxa["set_aside"])
    taxa = taxa[leaves_list(linkage(pdist(found.run["scores"][np.ix_(taxa, taxa)]), "average"))]
    scores, network = (found.run[name][np.ix_(taxa, taxa)] for name in ("scores", "network"))
    names = [short_name(name) for name in found.taxa[taxa]] * (len(taxa) <= _MOST_NAMED)
    side = np.clip(0.17 * len(taxa), 3, max(7, 0.09 * len(names)))  # inches
    cell = 72 * side / len(taxa)  # points
    size = min(8, cell * 0.95)
    margin = 0.3 + size / 115 * max(map(len, names), default=0)
    figure = Figure((side + margin + 1, side + margin), layout="constrained")
    axes = figure.subplots()
    limit = max(np.quantile(np.abs(scores), 0.995), 3)
    cells = np.where(np.eye(len(taxa)), np.nan, scores)
    image = axes.imshow(cells, cmap="RdBu", vmin=-limit, vmax=limit, interpolation="none")
    for sign, marker in ((1, "+"), (-1, "_")) if names else ():
        rows, columns = np.nonzero(network == sign)
        colours = np.where(np.abs(scores[rows, columns]) > 0.6 * limit, "white", "black")
        size_of = min(0.6 * cell, 9) ** 2
        axes.scatter(columns, rows, size_of, list(colours), marker=marker, linewidths=0.9)
    axes.set_xticks(range(len(names)), names, fontsize=size, rotation=90)
    axes.set_yticks(range(len(names)), names, fontsize=size)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(image, label="ESABO score", shrink=min(1, 3 / side), extend="both")
    caption = (
        "The ESABO score of each pair: blue where two taxa occur together more than by chance, red "
        "where less. Similar taxa stand together."
    ) + " + and − mark the network's links." * bool(names)
    yield Picture("scores", caption, figure)
