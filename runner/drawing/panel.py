"""One panel of a network's picture. Its axes count in points, so that names can be measured."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import FancyArrowPatch

from esabo.runner.drawing.scene import Scene, link_widths
from esabo.runner.drawing.style import COLOURS
from esabo.runner.wording import with_initial

SIGNS: dict[int, Any] = {
    1: ("positive", COLOURS[0], "solid"),
    -1: ("negative", COLOURS[1], "dashed"),
}
FAINT = 0.35
FONT = 8.0
_LARGEST_TAXON, _HEAD, _CLEARANCE = 17.0, 6.0, 3.0  # in points
_ALWAYS_NAMED_UP_TO, _MOST_NAMED = 40, 300  # taxa
_MOST_VECTOR_LINKS, _MOST_ROUTED = 3000, 1000
_BENDS = (0, 0.12, -0.12, 0.25, -0.25, 0.4, -0.4, 0.6, -0.6)  # as shares of a link's length
_ARROW_BENDS = (0.12, 0.25, 0.4, 0.6)  # to one side, so that a pair's two do not hide each other
_ALONG = np.linspace(0, 1, 33)[:, None]
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])


def half_size(name: str, font: float) -> np.ndarray:
    """Return about half the width and the height of a name, in points."""
    return np.array([0.29 * len(name) + 0.1, 0.55]) * font


def _curve(ends: np.ndarray, bend: float) -> np.ndarray:
    """Return points along matplotlib's "arc3" of this bend, on axes whose y points down."""
    start, end = ends
    control = (start + end) / 2 + bend * (end - start)[::-1] * np.array([-1, 1])
    return np.asarray(
        (1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * end
    )


def distances(points: np.ndarray, path: np.ndarray) -> np.ndarray:
    """Return each point's distance from the line through a path's points."""
    steps, offsets = np.diff(path, axis=0), points[:, None] - path[:-1]
    along = ((offsets * steps).sum(axis=2) / ((steps**2).sum(axis=1) + 1e-12)).clip(0, 1)
    return np.asarray(np.linalg.norm(offsets - along[:, :, None] * steps, axis=2).min(axis=1))


def _count_near(places: np.ndarray, others: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Count for each place the others that are within reach, both sideways and upwards."""
    sideways, upwards = (np.abs(places[:, [k]] - others[:, k]) < reach[k] for k in range(2))
    return np.asarray(np.count_nonzero(sideways & upwards, axis=1))


class Panel:
    """A panel spreads some taxa of a scene over an axes, and draws on that."""

    def __init__(self, axes: Axes, scene: Scene, drawn: np.ndarray, font: float = FONT) -> None:
        self.axes, self.scene, self.font = axes, scene, font
        self.drawn = drawn[np.argsort(-scene.degrees[drawn], kind="stable")]
        self.size = np.array(axes.bbox.size) * 72 / axes.figure.dpi
        axes.set(xlim=(0, self.size[0]), ylim=(self.size[1], 0), xticks=[], yticks=[])
        axes.set_frame_on(False)
        widest = max((half_size(scene.labels[taxon], font)[0] for taxon in drawn), default=0)
        margin = np.minimum([max(widest, _LARGEST_TAXON), 3 * font], self.size / 4)
        low, extent = scene.places[drawn].min(axis=0), np.ptp(scene.places[drawn], axis=0)
        shares = np.where(extent > 0, (scene.places - low) / np.maximum(extent, 1e-9), 0.5)
        self.places = margin + shares * (self.size - 2 * margin)
        # In a panel that is smaller than the network would like, the taxa shrink with it.
        room = np.sqrt(self.size.prod() / len(drawn))
        self.radii = min(_LARGEST_TAXON, room / 2.5) * scene.sizes / 2
        self.paths: list[np.ndarray] = []

    def _bend(self, pair: np.ndarray, bends: tuple[float, ...]) -> float:
        """Return the least bend by which a link passes the other taxa, or else most of them."""
        others = self.drawn[~np.isin(self.drawn, pair)]
        hits = []
        for bend in bends:
            path = _curve(self.places[pair], bend)
            gaps = distances(self.places[others], path) - self.radii[others]
            is_outside = ((path < 0) | (path > self.size)).any()
            hits.append(np.maximum(_CLEARANCE - gaps, 0).sum() + 100 * is_outside)
            if not hits[-1]:
                break
        return bends[int(np.argmin(hits))]

    def route(self, ends: np.ndarray) -> list[np.ndarray]:
        """Return a path for each link, which goes round the taxa that it does not join."""
        if len(ends) > _MOST_ROUTED:
            return list(self.places[ends])
        paths = [_curve(self.places[pair], self._bend(pair, _BENDS)) for pair in ends]
        self.paths += paths
        return paths

    def lines(self, paths: list[np.ndarray], chosen: np.ndarray, **style: Any) -> None:
        """Draw the chosen paths."""
        lines = LineCollection([paths[k] for k in np.flatnonzero(chosen)], **style)
        lines.set_rasterized(len(paths) > _MOST_VECTOR_LINKS)
        self.axes.add_collection(lines, autolim=False)

    def links(self, paths: list[np.ndarray], strengths: np.ndarray, bold: np.ndarray) -> None:
        """Draw links by their sign and size. One whose strength is NaN is left out."""
        for sign, (_, colour, dashes) in SIGNS.items():
            for alpha, chosen in ((FAINT, ~bold), (0.9, bold)):
                if (chosen := chosen & (np.sign(strengths) == sign)).any():
                    style = {"colors": colour, "linestyles": dashes, "zorder": 1 + alpha}
                    widths = link_widths(strengths[chosen])
                    self.lines(paths, chosen, linewidths=widths, alpha=alpha, **style)

    def arrows(self, ends: np.ndarray, strengths: np.ndarray, bold: np.ndarray) -> None:
        """Draw links that have a direction."""
        gaps = self.radii + 1.5  # an arrow stops short of its taxa
        for (source, target), strength, is_bold in zip(ends, strengths, bold, strict=True):
            _, colour, dashes = SIGNS[np.sign(strength)]
            width = min(float(link_widths(strength)), 2.6)
            bend = self._bend(np.array([source, target]), _ARROW_BENDS)
            course: Any = {"posA": self.places[source], "posB": self.places[target]}
            course |= {"connectionstyle": f"arc3,rad={bend}", "shrinkA": gaps[source]}
            course |= {"alpha": 0.9 if is_bold else FAINT, "mutation_scale": 13 + 2 * width}
            # The head is a patch of its own, as dashes would fray its outline.
            line: Any = {"arrowstyle": "-", "linewidth": width, "linestyle": dashes}
            head: Any = {"arrowstyle": "-|>", "linewidth": 0}
            for style, short in ((line, _HEAD), (head, 0)):
                shrink = gaps[target] + short
                self.axes.add_artist(
                    FancyArrowPatch(shrinkB=shrink, color=colour, **course, **style)
                )
            self.paths.append(_curve(self.places[[source, target]], bend))

    def _best_side(
        self, taxon: int, name: str, boxes: np.ndarray, on_links: np.ndarray
    ) -> tuple[int, np.ndarray]:
        """Return how many boxes a name hides on its best side, and its middle and half size."""
        half = half_size(name, self.font)
        reach = self.radii[taxon] + 1
        edge = half * [1.15, 1]  # wide or bold letters need more than the estimate
        tries = (self.places[taxon] + _SIDES * (half + reach)).clip(edge, self.size - edge)
        hidden = _count_near(tries, boxes[:, :2], (half + boxes[:, 2:]).T)
        crossed = _count_near(tries, on_links, half)
        best = np.lexsort((crossed, hidden))[0]
        return int(hidden[best]), np.concatenate([tries[best], half])

    def _names(self, hubs: np.ndarray) -> dict[int, tuple[str, np.ndarray]]:
        """Place each name, shortened if it must be. In a crowd, only a hub's may overlap."""
        drawn, on_links = self.drawn, np.vstack([np.zeros((0, 2)), *self.paths])
        boxes = np.column_stack([self.places[drawn], self.radii[drawn], self.radii[drawn]])
        named, found = [taxon for taxon in drawn if self.scene.labels[taxon]], {}
        for taxon in named[:_MOST_NAMED]:
            name = self.scene.labels[taxon]
            hidden, box = self._best_side(taxon, name, boxes, on_links)
            if hidden and (short := with_initial(name)) != name:
                name, (hidden, box) = short, self._best_side(taxon, short, boxes, on_links)
            if not hidden or hubs[taxon] or len(named) <= _ALWAYS_NAMED_UP_TO:
                found[taxon], boxes = (name, box[:2]), np.vstack([boxes, box])
        return found

    def taxa(self, hubs: np.ndarray) -> None:
        """Draw the taxa and their names, last. ``hubs`` has a flag for each taxon of the scene."""
        drawn, places = self.drawn, self.places[self.drawn]
        rims = np.where(hubs[drawn], 1.8, 0.4)
        style: Any = {"edgecolors": "0.15", "linewidths": rims, "zorder": 3}
        areas = (2 * self.radii[drawn]) ** 2
        self.axes.scatter(places[:, 0], places[:, 1], areas, self.scene.fills[drawn], **style)
        backing = {"facecolor": "white", "alpha": 0.65, "linewidth": 0, "pad": 0.3}
        for taxon, (name, (x, y)) in self._names(hubs).items():
            font: Any = {"size": self.font, "weight": "bold" if hubs[taxon] else "normal"}
            font |= {"ha": "center", "va": "center", "parse_math": False, "zorder": 4}
            self.axes.text(x, y, name, bbox=backing, **font)
