"""The picture of a network, and of several groups' networks in one layout."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from esabo.runner.drawing.layout import WHOLE_UP_TO, drawn_links, link_ends
from esabo.runner.drawing.scene import Scene, link_sizes, link_widths, make_scene
from esabo.runner.drawing.style import COLOURS, SETTINGS, short_name

_SIGNS: dict[int, Any] = {
    1: ("positive", COLOURS[0], "solid"),
    -1: ("negative", COLOURS[1], "dashed"),
}
_FAINT = 0.25
_MOST_NAMED = 300
_MOST_VECTOR_LINKS = 3000
MOST_ARROWS = 200  # of a series' effects; more could not be told apart
_BEND = "arc3,rad=0.12"  # so that the two arrows between a pair do not hide each other
_HEAD = 6.0  # an arrow's, in points
_Z_PER_LOG_ODDS = 4.0  # an effect is drawn as wide as a link that is about as sure
# In points, as are the axes' units.
_FONT, _LARGEST_TAXON, _LEGEND_ROW, _MARGIN = 8.0, 17.0, 15.0, np.array([85.0, 24.0])
_SIDES = [(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)]


def _label_places(
    centres: np.ndarray, radii: np.ndarray, names: list[str], tips: list[np.ndarray]
) -> list[Any]:
    """Give each name in turn a side of its taxon that is free of names and arrows, or else None."""
    boxes = np.hstack([centres, np.column_stack([radii, radii])])  # middles and half sizes
    boxes = np.vstack([boxes, *([*tip, _HEAD / 2, _HEAD / 2] for tip in tips)])
    found = []
    for centre, radius, name in zip(centres, radii, names[:_MOST_NAMED], strict=False):
        half, sides = np.array([0.3 * len(name) + 0.1, 0.55]) * _FONT, np.array(_SIDES)
        tries = centre + sides * (half + radius + 0.5)
        hits = (np.abs(tries[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).sum(axis=1)
        place = tries[hits.argmin()] if not hits.min() or len(names) <= WHOLE_UP_TO else None
        boxes = boxes if place is None else np.vstack([boxes, [*place, *half]])
        found.append(place)
    return found


class _Canvas:
    """Panels that show the same taxa in the same places, over a legend."""

    def __init__(self, taxa: pd.DataFrame, scene: Scene, ends: np.ndarray, panels: int) -> None:
        self.taxa, self.scene = taxa, scene
        self.tips: list[np.ndarray] = []  # the heads and tails of any arrows
        drawn = np.unique(ends) if len(ends) else np.arange(len(taxa))
        self.drawn = drawn[np.argsort(-scene.degrees[drawn], kind="stable")]
        places = scene.places - scene.places[drawn].min(axis=0)
        extent = places[drawn].max(axis=0)
        self.places = places * min(46, 1250 / max(extent.max(), 1)) * np.array([1, 0.85]) + _MARGIN
        self.size = np.maximum(self.places[drawn].max(axis=0) + _MARGIN, [360, 0])
        self.columns = min(panels, 2 if self.size[0] < 700 else 1)
        self.rows = -(-panels // self.columns)
        self.key_columns = int(np.clip(self.size[0] * self.columns // 170, 2, 6))
        self.key_height = _LEGEND_ROW * (1 + -(-(len(scene.legend) + 4) // self.key_columns))
        self.whole = (self.size + np.array([0, 16])) * [self.columns, self.rows]
        self.whole[1] += self.key_height
        self.figure = Figure(tuple(self.whole / 72))

    def panel(self, index: int, title: str = "") -> Axes:
        row, column = divmod(index, self.columns)
        bottom = self.key_height + (self.rows - 1 - row) * (self.size[1] + 16)
        box = np.array([(column * self.size[0], bottom), self.size]) / self.whole
        axes = self.figure.add_axes(box.ravel().tolist(), xticks=[], yticks=[])
        axes.set(xlim=(0, self.size[0]), ylim=(self.size[1], 0), frame_on=False)
        axes.set_title(title, pad=0, fontsize=11, weight="bold")
        return axes

    def lines(self, axes: Axes, ends: np.ndarray, **style: Any) -> None:
        lines = LineCollection(list(self.places[ends]), **style)
        lines.set_rasterized(len(ends) > _MOST_VECTOR_LINKS)
        axes.add_collection(lines, autolim=False)

    def links(self, axes: Axes, ends: np.ndarray, strengths: np.ndarray, bold: np.ndarray) -> None:
        for sign, (_, colour, dashes) in _SIGNS.items():
            for alpha, chosen in ((_FAINT, ~bold), (0.9, bold)):
                if (chosen := chosen & (np.sign(strengths) == sign)).any():
                    widths = link_widths(strengths[chosen])
                    style = {"colors": colour, "linestyles": dashes, "zorder": 1 + alpha}
                    self.lines(axes, ends[chosen], linewidths=widths, alpha=alpha, **style)

    def arrows(self, axes: Axes, ends: np.ndarray, strengths: np.ndarray, bold: np.ndarray) -> None:
        gaps = _LARGEST_TAXON * self.scene.sizes / 2 + 1.5  # an arrow stops short of its taxa
        for (source, target), strength, is_bold in zip(ends, strengths, bold, strict=True):
            _, colour, dashes = _SIGNS[np.sign(strength)]
            width = min(float(link_widths(strength)), 2.6)
            course: Any = {"posA": self.places[source], "posB": self.places[target]}
            course |= {"connectionstyle": _BEND, "shrinkA": gaps[source], "color": colour}
            course |= {"alpha": 0.9 if is_bold else _FAINT, "mutation_scale": 13 + 2 * width}
            # The head is a patch of its own, as dashes would fray its outline.
            line: Any = {"arrowstyle": "-", "linewidth": width, "linestyle": dashes}
            axes.add_artist(FancyArrowPatch(shrinkB=gaps[target] + _HEAD, **course, **line))
            head: Any = {"arrowstyle": "-|>", "linewidth": 0}
            axes.add_artist(FancyArrowPatch(shrinkB=gaps[target], **course, **head))
            for end, other in ((source, target), (target, source)):
                way = self.places[other] - self.places[end]
                reach = (gaps[end] + _HEAD / 2) / np.linalg.norm(way)
                self.tips.append(self.places[end] + reach * way)

    def nodes(self, axes: Axes) -> None:
        drawn, scene = self.drawn, self.scene
        hubs = np.zeros(len(drawn), bool)
        if "hub" in self.taxa:
            hubs = self.taxa["hub"].to_numpy()[drawn]
        diameters, places = _LARGEST_TAXON * scene.sizes[drawn], self.places[drawn]
        style: Any = {"edgecolors": "0.15", "linewidths": np.where(hubs, 1.8, 0.4), "zorder": 3}
        axes.scatter(places[:, 0], places[:, 1], diameters**2, scene.fills[drawn], **style)
        names = [scene.labels[taxon] for taxon in drawn]
        backing = {"facecolor": "white", "alpha": 0.65, "linewidth": 0, "pad": 0.3}
        spots = _label_places(places, diameters / 2, names, self.tips)
        for name, hub, spot in zip(names, hubs, spots, strict=False):
            if spot is not None:
                font: Any = {"size": _FONT, "weight": "bold" if hub else "normal", "zorder": 4}
                axes.text(spot[0], spot[1], name, ha="center", va="center", bbox=backing, **font)

    def finish(self, keys: list[Line2D]) -> Figure:
        for name, fill in self.scene.legend.items():
            label = " " + short_name(name, 28)
            keys.append(Line2D([], [], ls="", marker="o", color=fill, label=label))
        self.figure.legend(handles=keys, loc="lower center", ncols=self.key_columns)
        return self.figure


def _key(sign: int, label: str, alpha: float = 1) -> Line2D:
    _, colour, dashes = _SIGNS[sign]
    return Line2D([], [], color=colour, linestyle=dashes, alpha=alpha, lw=1.8, label=label)


def draw_network(
    taxa: pd.DataFrame, edges: pd.DataFrame, scene: Scene | None = None, directed: bool = False
) -> Figure:
    """Draw the linked taxa; all of them if there is no link."""
    scene, edges = scene or make_scene(taxa, edges), drawn_links(edges)
    ends, tested = link_ends(taxa, edges), "supported" in edges
    bold = edges["supported"].to_numpy() if tested else np.ones(len(edges), bool)
    signs = edges["sign"].to_numpy()
    with matplotlib.rc_context(SETTINGS):
        canvas = _Canvas(taxa, scene, ends, 1)
        axes = canvas.panel(0)
        if "module" in taxa:
            first, second = taxa["module"].to_numpy()[ends].T
            in_module = ends[bold & (first == second) & (first > 0)]
            canvas.lines(axes, in_module, colors="0.94", linewidths=26, capstyle="round", zorder=0)
        (canvas.arrows if directed else canvas.links)(axes, ends, link_sizes(edges), bold)
        canvas.nodes(axes)
        kinds = [(bold, ", supported" if tested else "", 1), (~bold, ", not supported", _FAINT)]
        keys = [
            _key(sign, f"{number:,} {word}{remark}", alpha)
            for chosen, remark, alpha in kinds
            for sign, (word, *_) in _SIGNS.items()
            if (number := (signs[chosen] == sign).sum())
        ]
        return canvas.finish(keys)


def draw_effects(taxa: pd.DataFrame, supported: pd.DataFrame) -> Figure:
    """Draw a series' supported effects, which come with the clearest first, as arrows."""
    shown = supported[:MOST_ARROWS]
    scene = make_scene(taxa, shown)
    scene = scene._replace(places=1.3 * scene.places)  # arrows need more room than lines
    return draw_network(taxa, shown.assign(strength=shown["z"] / _Z_PER_LOG_ODDS), scene, True)


def draw_groups(
    taxa: pd.DataFrame, edges: pd.DataFrame, groups: Sequence[Any], scene: Scene | None = None
) -> Figure:
    """Draw a panel for each group, from a comparison's ``edges``."""
    scene = scene or make_scene(taxa, edges)
    ends, differs = link_ends(taxa, edges), edges["differs"]
    halo: Any = {"color": "#FFE680", "linewidth": 9}
    with matplotlib.rc_context(SETTINGS):
        canvas = _Canvas(taxa, scene, ends, len(groups))
        for index, group in enumerate(groups):
            axes = canvas.panel(index, short_name(str(group)))
            canvas.lines(axes, ends[differs], zorder=0, capstyle="round", **halo)
            canvas.links(axes, ends, link_sizes(edges, group), differs.to_numpy())
            canvas.nodes(axes)
        keys = [_key(sign, word) for sign, (word, *_) in _SIGNS.items()]
        return canvas.finish([*keys, Line2D([], [], label=f"{differs.sum():,} differing", **halo)])
