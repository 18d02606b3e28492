"""Box plots of fitness and link Jaccard."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from esabo.runner.drawing.style import Picture, add_legend, grid, pages, series_style, wrap
from esabo.runner.report.study import Study, by_condition

BOX_KEY = "Boxes show the median and quartiles, and whiskers reach up to 1.5 times their height."
_MOST_DOTS = 100


def draw_box(axes: Axes, values: np.ndarray, place: float, width: float, series: int) -> None:
    colour = series_style(series)["color"]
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
    dots = values[:_MOST_DOTS]
    spread = (np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5  # even, and the same each time
    style, size = series_style(series, linestyle="none"), min(3, 1 + 12 * width)
    axes.plot(place + 0.7 * width * spread, dots, ms=size, mew=0, alpha=0.7, **style)


def box_plots(study: Study) -> Iterator[Picture]:
    if study.is_one_inference:
        return
    for name, title, points in (
        ("fitness", "Fitness", study.points),
        ("link_jaccard", "Link Jaccard", study.with_truth()),
    ):
        groups = by_condition(points)
        for page, conditions, remark in pages(name, list(groups), 10):
            boxes = sum(len(groups[condition]) for condition in conditions)
            width = (
                1 + 1.3 * boxes if conditions == [""] else 1 + 0.3 * boxes + 0.7 * len(conditions)
            )
            figure, ((axes,),) = grid(1, 1, min(width, 16), 3.4)
            step = 0.8 / max(2, *(len(groups[condition]) for condition in conditions))
            for centre, condition in enumerate(conditions):
                members = groups[condition]
                places = centre + (np.arange(len(members)) - (len(members) - 1) / 2) * step
                for point, place in zip(members, places, strict=True):
                    series = study.series.index(point.series)
                    draw_box(axes, study.values(name, point), place, 0.75 * step, series)
            if conditions == [""]:  # nothing else to name under the boxes
                axes.set_xticks(places, [wrap(point.series, 12) for point in members])
            else:
                axes.set_xticks(range(len(conditions)), [wrap(text, 14) for text in conditions])
                shown = {point.series for condition in conditions for point in groups[condition]}
                add_legend(figure, study.series, shown, linestyle="none")
            top = max(axes.get_ylim()[1], 0.05)
            axes.set(xlim=(-0.5, len(conditions) - 0.5), ylim=(-0.02 * top, top), ylabel=title)
            axes.tick_params(axis="x", length=0)
            axes.grid(axis="y", color="0.9")
            caption = (
                f"{title} over the replicates. {BOX_KEY} Dots are the first {_MOST_DOTS} runs."
            )
            yield Picture(page, caption + remark, figure)
