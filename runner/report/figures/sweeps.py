"""A sweep's fitness and link Jaccard over its replicates, by series and condition."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from esabo.core.data.sources import is_series
from esabo.core.search.registry import METHODS
from esabo.runner.config.points import make_settings
from esabo.runner.drawing.style import Picture, grid, one_panel, series_style
from esabo.runner.report.study import Point, Study, by_condition
from esabo.runner.store.read import done_blocks, done_replicates

_BOX_KEY = "Boxes show the median and quartiles, and whiskers reach up to 1.5 times their height."
MOST_DOTS, _MOST_PAGES = 100, 4
Groups = dict[str, list[Point]]  # by condition
_STEPS = 300
_LINE = {"marker": None, "linewidth": 1.3}
_YLABEL = "Highest fitness"


def point_style(study: Study, point: Point, **changes: Any) -> dict[str, Any]:
    """Return the colour, marker and dashes of a point's series."""
    return series_style(study.series.index(point.series), **changes)


def add_legend(figure: Figure, study: Study, groups: Groups, **changes: Any) -> None:
    """Name the series that these groups show, each in its style."""
    shown = {point.series: point for points in groups.values() for point in points}
    names = [name for name in study.series if name in shown]
    lines = [Line2D([], [], **point_style(study, shown[name], **changes)) for name in names]
    columns = max(1, int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, names)))))
    figure.legend(lines, names, loc="outside upper center", ncols=min(len(names), columns))


def pages(name: str, points: list[Point], size: int) -> Iterator[tuple[str, Groups, str]]:
    """Yield a name, the groups and a remark for each figure that the points' conditions need."""
    groups = list(by_condition(points).items())
    for first in range(0, min(len(groups), size * _MOST_PAGES), size):
        shown, remark = dict(groups[first : first + size]), ""
        if len(groups) > size:
            remark = f" Conditions {first + 1} to {first + len(shown)} of {len(groups)}."
        yield f"{name}_{first // size + 1}" if first else name, shown, remark


def _surveys(points: list[Point]) -> list[Point]:
    """Leave out the simulated series. They are no lists of attractors, so fitness says nothing."""
    return [point for point in points if not is_series(point.config["data.source"])]


def series_remark(groups: Groups) -> str:
    """Say what is held against the true network, if any of these points simulates a series."""
    sources = (point.config["data.source"] for points in groups.values() for point in points)
    if not any(map(is_series, sources)):
        return ""
    return (
        " The truth of a time series is directed. auto and markov are scored by their effects, and "
        "any other method's link counts in both directions."
    )


def _wrap(text: str, width: int) -> str:
    """Break a label at its commas, and wherever else it is too wide."""
    parts = text.split(", ")
    return "\n".join(textwrap.fill(part, width, break_long_words=False) for part in parts)


def _draw_box(axes: Axes, values: np.ndarray, place: float, width: float, style: Any) -> None:
    """Draw one box in the style of its series, with the first runs as dots."""
    colour = style["color"]
    axes.boxplot(
        values,
        positions=[place],
        widths=width,
        manage_ticks=False,
        patch_artist=True,
        showfliers=False,
        boxprops={"facecolor": to_rgba(colour, 0.25), "edgecolor": colour},
        medianprops={"color": "black", "linewidth": 1.6, "zorder": 4},
        whiskerprops={"color": colour},
        capprops={"color": colour},
    )
    dots = values[:MOST_DOTS]
    spread = (np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5  # even, and the same each time
    size = min(3, 1 + 12 * width)
    axes.plot(place + 0.7 * width * spread, dots, ms=size, mew=0, alpha=0.7, **style)


def _boxes(study: Study, groups: Groups, name: str, title: str) -> Figure:
    sizes, one_condition = list(map(len, groups.values())), list(groups) == [""]
    width = 1 + 1.3 * sum(sizes) if one_condition else 1 + 0.3 * sum(sizes) + 0.7 * len(groups)
    figure, axes = one_panel(min(width, 16), 3.4)
    step = 0.8 / max(2, *sizes)
    for centre, points in enumerate(groups.values()):
        places = centre + (np.arange(len(points)) - (len(points) - 1) / 2) * step
        for point, place in zip(points, places, strict=True):
            style = point_style(study, point, linestyle="none")
            _draw_box(axes, study.values(name, point), place, 0.75 * step, style)
    if one_condition:  # nothing else to name under the boxes
        axes.set_xticks(places, [_wrap(point.series, 12) for point in points])
    else:
        axes.set_xticks(range(len(groups)), [_wrap(condition, 14) for condition in groups])
        add_legend(figure, study, groups, linestyle="none")
    top = max(axes.get_ylim()[1], 0.05)
    axes.set(xlim=(-0.5, len(groups) - 0.5), ylim=(-0.02 * top, top), ylabel=title)
    axes.tick_params(axis="x", length=0)
    axes.grid(axis="y", color="0.9")
    return figure


def box_plots(study: Study) -> Iterator[Picture]:
    """Draw a box for each point, grouped by condition."""
    if study.is_one_inference:
        return
    for name, title in (("fitness", "Fitness"), ("link_jaccard", "Link Jaccard")):
        caption = f"{title} over the replicates. {_BOX_KEY} Dots are the first {MOST_DOTS} runs."
        points = _surveys(study.having(name)) if name == "fitness" else study.having(name)
        for page, groups, remark in pages(name, points, 10):
            scoring = series_remark(groups) if name == "link_jaccard" else ""
            yield Picture(page, caption + scoring + remark, _boxes(study, groups, name, title))


def _last_generation(point: Point) -> int:
    settings = make_settings(point.config)
    return METHODS[settings.method].generations(settings) if settings.method in METHODS else 0


def _histories(study: Study, point: Point, generations: np.ndarray) -> np.ndarray:
    """Return runs by generations. A run that stopped at fitness 1 keeps its last value."""
    rows = []
    for block in done_blocks(study.store, "max_fitness", point.index):
        last = (~np.isnan(block)).sum(axis=1, keepdims=True) - 1
        rows.append(np.take_along_axis(block, np.minimum(generations, last), axis=1))
    return np.concatenate(rows)


def _log_generations(axes: Axes, points: list[Point]) -> None:
    last = max(map(_last_generation, points))
    steps = dict.fromkeys(METHODS[point.config["method"]].step_name for point in points)
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    ticks = [0, *(10**power for power in range(len(str(last))))]
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set(xlim=(0, last), xlabel=" or ".join(steps).capitalize())


def _thinned(point: Point) -> np.ndarray:
    return np.unique([0, *np.geomspace(1, _last_generation(point), _STEPS).round().astype(int)])


def _medians(study: Study, searches: list[Point]) -> Iterator[Picture]:
    for page, groups, remark in pages("fitness_curves", searches, 6):
        columns = 2 if len(groups) == 4 else min(len(groups), 3)
        figure, panels = grid(-(-len(groups) // columns), columns, 3.4, 2.9, sharey=True)
        for axes in panels.flat[len(groups) :]:
            axes.remove()
        for axes, (condition, points) in zip(panels.flat, groups.items(), strict=False):
            for point in points:
                generations, style = _thinned(point), point_style(study, point, **_LINE)
                values = _histories(study, point, generations)
                low, median, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
                axes.fill_between(generations, low, high, color=style["color"], alpha=0.15, lw=0)
                axes.plot(generations, median, **style)
            _log_generations(axes, points)
            axes.set_title(condition, wrap=True)
        for axes in panels[:, 0]:
            axes.set(ylabel=_YLABEL, ylim=(0, None))
        add_legend(figure, study, groups, marker=None)
        caption = (
            "The population's highest fitness: the median over the replicates, and the band from "
            "10% to 90%. A sampled fitness reads a little high here, as the best of many draws."
        )
        yield Picture(page, caption + remark, figure)


def _examples(study: Study, points: list[Point]) -> Picture:
    figure, (panels,) = grid(1, 2, 3.4, 2.9, sharey=True)
    for point in points:
        generations, done = _thinned(point), list(done_replicates(study.store, point.index))
        values, style = _histories(study, point, generations), point_style(study, point, **_LINE)
        for replicate, axes in enumerate(panels):
            if replicate in done:
                axes.plot(generations, values[done.index(replicate)], **style)
    for replicate, axes in enumerate(panels):
        _log_generations(axes, points)
        axes.set_title(f"Replicate {replicate}")
    panels[0].set(ylabel=_YLABEL, ylim=(0, None))
    add_legend(figure, study, by_condition(points), marker=None)
    return Picture("fitness_examples", "The same for the first two replicates.", figure)


def _boxes_over_time(study: Study, points: list[Point]) -> Picture:
    last = min(map(_last_generation, points))
    generations = np.unique(np.array([0, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1]) * last // 1)
    figure, axes = one_panel(7.5, 3)
    step = 0.8 / len(points)
    for rank, point in enumerate(points):
        for centre, values in enumerate(_histories(study, point, generations.astype(int)).T):
            place = centre + (rank - (len(points) - 1) / 2) * step
            _draw_box(axes, values, place, 0.75 * step, point_style(study, point, linestyle="none"))
    axes.set_xticks(range(len(generations)), [f"{value:,.0f}" for value in generations])
    axes.set(xlabel="Generation", ylabel=_YLABEL, xlim=(-0.5, len(generations) - 0.5))
    add_legend(figure, study, by_condition(points), linestyle="none")
    return Picture("fitness_over_time", f"The same at chosen generations. {_BOX_KEY}", figure)


def fitness_curves(study: Study) -> Iterator[Picture]:
    """Draw the searches' medians and, where there is one condition, examples and boxes."""
    if study.is_one_inference:
        return
    points = [point for point in _surveys(study.points) if _last_generation(point)]
    yield from _medians(study, points)
    comparable = len(points) > 1 and len(by_condition(points)) == 1
    if comparable and all(point.config["replicates"] > 1 for point in points):
        yield _examples(study, points)
        yield _boxes_over_time(study, points)
