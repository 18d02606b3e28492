"""The inferred network, on a circle: the one layout in which names never overlap."""

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from esabo.core.boolean.components import components
from esabo.core.boolean.network import pair_values
from esabo.runner.drawing.style import COLOURS, SETTINGS, short_name

_SIGNS: dict[int, tuple[str, dict[str, Any]]] = {
    1: ("positive", {"color": COLOURS[0], "linestyle": "-"}),
    -1: ("negative", {"color": COLOURS[1], "linestyle": "--"}),
}
_SUPPORT: dict[bool | None, tuple[str, dict[str, Any]]] = {
    True: (", supported", {"linewidth": 2.4, "zorder": 2}),
    False: (", not supported", {"linewidth": 0.8, "alpha": 0.6, "zorder": 1}),
    None: ("", {"linewidth": 1.2}),
}
_MOST_VECTOR_LINKS = 3000
_LEGEND_HEIGHT = 0.5  # inches


def _neighbours_together(network: np.ndarray, part: np.ndarray) -> np.ndarray:
    steps = shortest_path(csr_array(network[np.ix_(part, part)] != 0), unweighted=True)
    return part[
        leaves_list(linkage(pair_values(steps), "average", optimal_ordering=len(part) < 300))
    ]


def _chords(starts: np.ndarray, ends: np.ndarray, radius: float) -> np.ndarray:
    """(links, points, 2). Each bends towards the centre, clear of the taxa that it passes."""
    along, middles = np.linspace(0, 1, 24)[:, None, None], (starts + ends) / 2
    spans = np.linalg.norm(starts - ends, axis=1, keepdims=True) / radius
    bends = middles * np.clip(1 - 0.25 / radius - spans, 0.3, 1)
    points = (1 - along) ** 2 * starts + 2 * along * (1 - along) * bends + along**2 * ends
    return points.transpose(1, 0, 2)


def _draw(edges: pd.DataFrame, taxa: pd.Index) -> Figure:
    names = [short_name(str(name)) for name in taxa]
    radius = max(1.6, len(names) * 0.024)  # inches: a line of text for each taxon
    reach = max(radius + 0.25 + 0.075 * max(map(len, names)), 2.4)
    scale = min(1, 10 / reach)
    figure = Figure((2 * reach * scale, 2 * reach * scale + _LEGEND_HEIGHT))
    axes = figure.add_axes((0, 0, 1, 1 - _LEGEND_HEIGHT / figure.get_figheight()), frameon=False)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[], yticks=[])
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(names)) + 0.5) / len(names)
    places = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    handles = []
    for sign, (word, colour) in _SIGNS.items():
        for supported in (True, False) if "supported" in edges else (None,):
            links = edges[edges["sign"] == sign]
            links = links if supported is None else links[links["supported"] == supported]
            remark, style = _SUPPORT[supported][0], colour | _SUPPORT[supported][1]
            handles.append(Line2D([], [], label=f"{len(links):,} {word}{remark}", **style))
            starts, ends = (
                places[taxa.get_indexer(pd.Index(links[end]))] for end in ("source", "target")
            )
            style["linewidth"] *= scale * (0.7 if len(edges) > 100 else 1)
            chords = LineCollection(list(_chords(starts, ends, radius)), **style)
            chords.set_rasterized(len(edges) > _MOST_VECTOR_LINKS)
            axes.add_collection(chords)
    axes.plot(*places.T, "o", color="0.2", markersize=5 * scale, zorder=3)
    for name, angle, place in zip(names, np.degrees(angles), places, strict=True):
        x, y = place * (1 + 0.1 / radius)
        axes.text(
            x,
            y,
            name,
            rotation=angle + 180 * (x < 0),
            rotation_mode="anchor",
            ha="right" if x < 0 else "left",
            va="center",
            fontsize=8.5 * scale,
        )
    figure.legend(handles=handles, loc="upper center", ncols=2, handlelength=3)
    return figure


def draw_network(
    network: np.ndarray, names: pd.Series, edges: pd.DataFrame, most_parts: int | None = None
) -> Figure:
    """The linked taxa, or those of the largest components."""
    parts = [_neighbours_together(network, part) for part in components(network)[:most_parts]]
    taxa = pd.Index(names)
    taxa = taxa[np.concatenate(parts)] if parts else taxa
    with matplotlib.rc_context(SETTINGS):
        return _draw(edges[edges["source"].isin(taxa)], taxa)
