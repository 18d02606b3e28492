"""The figures of a report, in order. Each maker yields those that a study has the data for."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import matplotlib

from esabo.runner.clusters.forked import side_by_side
from esabo.runner.drawing.style import SETTINGS, Picture, render
from esabo.runner.report.figures import network, roc, search, series, sweeps
from esabo.runner.report.figures.agreement import agreement_pictures
from esabo.runner.report.figures.answers import answer_pictures
from esabo.runner.report.figures.environment import environment_pictures
from esabo.runner.report.study import Study

FIGURE_MAKERS: tuple[Callable[[Study], Iterator[Picture]], ...] = (
    series.series_pictures,
    series.forecast_pictures,
    network.network_picture,
    environment_pictures,
    answer_pictures,
    search.score_heat_map,
    search.null_pictures,
    sweeps.box_plots,
    sweeps.fitness_curves,
    roc.roc_curves,
    agreement_pictures,
)
_SLOW = (
    *(series.series_pictures, series.forecast_pictures, environment_pictures, answer_pictures),
    *(search.score_heat_map, agreement_pictures),
)


class Drawing(NamedTuple):
    """A figure as files."""

    name: str
    caption: str
    inches: float  # its width
    files: dict[str, bytes]  # by format


def _draw(maker: Callable[[Study], Iterator[Picture]], study: Study) -> list[Drawing]:
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return [
            Drawing(name, caption, figure.get_figwidth(), render(figure))
            for name, caption, figure in maker(study)
        ]


def draw_figures(studies: list[Study], workers: int | None = 1) -> list[list[Drawing]]:
    """Return each study's figures. All are drawn in one go, so that no process waits."""
    makers = sorted(FIGURE_MAKERS, key=lambda maker: maker not in _SLOW)  # slow ones begin first
    jobs = [(maker, study) for study in studies for maker in makers]
    results = side_by_side([partial(_draw, *job) for job in jobs], workers)
    drawn = dict(zip(jobs, results, strict=True))
    return [[one for maker in FIGURE_MAKERS for one in drawn[maker, study]] for study in studies]
