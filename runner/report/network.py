"""The inferred network, on a circle: the one layout in which names never overlap."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from esabo.core.components import components
from esabo.core.network import link_count, pair_values
from esabo.runner.report.inferred import fittest_for_table
from esabo.runner.report.study import Study
from esabo.runner.report.style import COLOURS, Picture

_SIGNS: dict[int, tuple[str, dict[str, Any]]] = {
    1: ("positive", {"color": COLOURS[0], "linestyle": "-"}),
    -1: ("negative", {"color": COLOURS[1], "linestyle": "--"}),
}
_LONGEST_NAME = 36


def short_name(name: str) -> str:
    """One line that fits a figure; the end of a long name is kept, as lineages differ there."""
    name = textwrap.fill(name, len(name) + 1)
    return name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :]


def _neighbours_together(network: np.ndarray, part: np.ndarray) -> np.ndarray:
    steps = shortest_path(csr_array(network[np.ix_(part, part)] != 0), unweighted=True)
    return part[
        leaves_list(linkage(pair_values(steps), "average", optimal_ordering=len(part) < 300))
    ]


def _draw(network: np.ndarray, names: list[str]) -> Figure:
    radius = max(1.6, len(names) * 0.024)  # inches: a line of text for each taxon
    reach = radius + 0.25 + 0.072 * max(map(len, names))
    scale = min(1, 10 / reach)
    figure = Figure((2 * reach * scale, 2 * reach * scale + 0.3))
    axes = figure.add_axes((0, 0, 1, 1 - 0.3 / figure.get_figheight()), frameon=False)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[], yticks=[])
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    places = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    along = np.linspace(0, 1, 24)[:, None]
    handles = []
    for sign, (word, style) in _SIGNS.items():
        chords = []
        for i, j in np.argwhere(np.triu(network) == sign):
            bend = 0.3 * (places[i] + places[j])  # towards the centre, clear of the taxa between
            chords.append(
                (1 - along) ** 2 * places[i] + 2 * along * (1 - along) * bend + along**2 * places[j]
            )
        axes.add_collection(LineCollection(chords, linewidth=1.2 * scale, **style))
        handles.append(Line2D([], [], label=f"{len(chords)} {word}", **style))
    axes.plot(*places.T, "o", color="0.2", markersize=5 * scale)
    for name, angle, place in zip(names, np.degrees(angles), places, strict=True):
        x, y = place * (1 + 0.1 / radius)
        left = x < 0
        axes.text(
            x,
            y,
            name,
            rotation=angle + 180 * left,
            rotation_mode="anchor",
            ha="right" if left else "left",
            va="center",
            fontsize=8.5 * scale,
        )
    figure.legend(handles=handles, loc="upper center", ncols=2)
    return figure


def network_picture(study: Study) -> Iterator[Picture]:
    if (found := fittest_for_table(study)) is None or not (parts := components(found.network)):
        return
    whole = study.store.attrs["command"] == "infer"
    shown = parts if whole else parts[:1]
    order = np.concatenate([_neighbours_together(found.network, part) for part in shown])
    network = found.network[np.ix_(order, order)]
    caption = (
        f"The {'linked taxa' if whole else 'largest component'} of the fittest network: "
        f"{len(order)} taxa and {link_count(network)} links. Its fitness is {found.fitness:.2f}."
    )
    figure = _draw(network, [short_name(name) for name in found.taxa[order]])
    yield Picture("network" if whole else "largest_component", caption, figure)
