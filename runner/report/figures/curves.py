"""The highest fitness in the population, over the generations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from esabo.core.search.registry import METHODS
from esabo.runner.config.points import make_settings
from esabo.runner.drawing.style import Picture, add_legend, grid, pages, series_style
from esabo.runner.report.figures.boxes import BOX_KEY, draw_box
from esabo.runner.report.study import Point, Study, by_condition
from esabo.runner.store.read import done_blocks, done_replicates

_STEPS = 300
_YLABEL = "Highest fitness"


def _last_generation(point: Point) -> int:
    settings = make_settings(point.config)
    return METHODS[settings.method].generations(settings)


def _histories(study: Study, point: Point, generations: np.ndarray) -> np.ndarray:
    """(runs, generations). A run that stopped at fitness 1 keeps its last value."""
    rows = []
    for block in done_blocks(study.store, "max_fitness", point.index):
        last = (~np.isnan(block)).sum(axis=1, keepdims=True) - 1
        rows.append(np.take_along_axis(block, np.minimum(generations, last), axis=1))
    return np.concatenate(rows)


def _line_style(study: Study, point: Point) -> dict[str, Any]:
    return series_style(study.series.index(point.series), marker=None, linewidth=1.3)


def _log_generations(axes: Axes, points: list[Point]) -> None:
    last = max(map(_last_generation, points))
    steps = dict.fromkeys(METHODS[point.config["method"]].step_name for point in points)
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    ticks = [0, *(10**power for power in range(len(str(last))))]
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set(xlim=(0, last), xlabel=" or ".join(steps).capitalize())


def _thinned(point: Point) -> np.ndarray:
    return np.unique([0, *np.geomspace(1, _last_generation(point), _STEPS).round().astype(int)])


def _medians(study: Study, groups: dict[str, list[Point]]) -> Iterator[Picture]:
    for page, conditions, remark in pages("fitness_curves", list(groups), 6):
        columns = 2 if len(conditions) == 4 else min(len(conditions), 3)
        figure, panels = grid(-(-len(conditions) // columns), columns, 3.4, 2.9, sharey=True)
        for axes in panels.flat[len(conditions) :]:
            axes.remove()
        for axes, condition in zip(panels.flat, conditions, strict=False):
            for point in groups[condition]:
                generations, style = _thinned(point), _line_style(study, point)
                values = _histories(study, point, generations)
                low, median, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
                axes.fill_between(generations, low, high, color=style["color"], alpha=0.15, lw=0)
                axes.plot(generations, median, **style)
            _log_generations(axes, groups[condition])
            axes.set_title(condition, wrap=True)
        for axes in panels[:, 0]:
            axes.set(ylabel=_YLABEL, ylim=(0, None))
        shown = {point.series for condition in conditions for point in groups[condition]}
        add_legend(figure, study.series, shown, marker=None)
        caption = (
            "The population's highest fitness: the median over the replicates, and the band from "
            "10% to 90%. A sampled fitness reads a little high here, as the best of many draws."
        )
        yield Picture(page, caption + remark, figure)


def _examples(study: Study, points: list[Point]) -> Picture:
    figure, (panels,) = grid(1, 2, 3.4, 2.9, sharey=True)
    for point in points:
        generations, done = _thinned(point), list(done_replicates(study.store, point.index))
        values = _histories(study, point, generations)
        for replicate, axes in enumerate(panels):
            if replicate in done:
                axes.plot(generations, values[done.index(replicate)], **_line_style(study, point))
    for replicate, axes in enumerate(panels):
        _log_generations(axes, points)
        axes.set_title(f"Replicate {replicate}")
    panels[0].set(ylabel=_YLABEL, ylim=(0, None))
    add_legend(figure, study.series, {point.series for point in points}, marker=None)
    return Picture("fitness_examples", "The same for the first two replicates.", figure)


def _boxes_over_time(study: Study, points: list[Point]) -> Picture:
    last = min(map(_last_generation, points))
    generations = np.unique(np.array([0, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1]) * last // 1)
    figure, ((axes,),) = grid(1, 1, 7.5, 3)
    step = 0.8 / len(points)
    for rank, point in enumerate(points):
        for centre, values in enumerate(_histories(study, point, generations.astype(int)).T):
            place = centre + (rank - (len(points) - 1) / 2) * step
            draw_box(axes, values, place, 0.75 * step, study.series.index(point.series))
    axes.set_xticks(range(len(generations)), [f"{value:,.0f}" for value in generations])
    axes.set(xlabel="Generation", ylabel=_YLABEL, xlim=(-0.5, len(generations) - 0.5))
    add_legend(figure, study.series, {point.series for point in points}, linestyle="none")
    return Picture("fitness_over_time", f"The same at chosen generations. {BOX_KEY}", figure)


def fitness_curves(study: Study) -> Iterator[Picture]:
    if study.is_one_inference:
        return
    groups = by_condition([point for point in study.points if _last_generation(point)])
    yield from _medians(study, groups)
    if len(groups) == 1:
        (points,) = groups.values()
        if len(points) > 1 and all(point.config["replicates"] > 1 for point in points):
            yield _examples(study, points)
            yield _boxes_over_time(study, points)
