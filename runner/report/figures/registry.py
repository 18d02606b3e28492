"""The figures of a report, in order. Each maker yields those that a study has the data for.

A figure is pickled on its way to a worker, so it may hold no lambda or local function.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from esabo.core.cancellation import stop_if_cancelled
from esabo.runner.clusters.pool import Pool, WorkerDied
from esabo.runner.drawing.style import Picture, render, styled
from esabo.runner.report.figures import network, roc, search, series, sweeps
from esabo.runner.report.figures.agreement import agreement_pictures
from esabo.runner.report.figures.answers import answer_pictures
from esabo.runner.report.figures.environment import environment_pictures
from esabo.runner.report.study import Study

Maker = Callable[[Study], Iterator[Picture]]

FIGURE_MAKERS: tuple[Maker, ...] = (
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
# These are slow to render and quick to make, so they keep the pool busy while the others are made.
_FIRST = (search.score_heat_map, search.null_pictures, series.series_pictures)


class Drawing(NamedTuple):
    """A figure as files."""

    name: str
    caption: str
    inches: float  # its width
    files: dict[str, bytes]  # by format


class Figures:
    """The studies' figures are made here, and a pool renders them while the caller goes on."""

    def __init__(self, studies: list[Study], pool: Pool | None) -> None:
        self._studies, self._pool = studies, pool
        self._drawings: dict[tuple[Maker, Study], list[Drawing]] = {}
        self._out: dict[int, Drawing] = {}  # by ticket; their files are still to come
        for maker in sorted(FIGURE_MAKERS, key=lambda maker: maker not in _FIRST):
            for study in studies:
                with styled():
                    self._drawings[maker, study] = [self._start(one) for one in maker(study)]

    def _start(self, picture: Picture) -> Drawing:
        drawing = Drawing(picture.name, picture.caption, picture.figure.get_figwidth(), {})
        if self._pool is None:
            drawing.files.update(render(picture.figure))
        else:
            self._out[self._pool.submit(render, picture.figure)] = drawing
        return drawing

    def rendered(self) -> list[list[Drawing]]:
        """Wait for the files, and return each study's figures."""
        while self._pool is not None and self._out:
            stop_if_cancelled()
            for ticket, files in self._pool.wait():
                if isinstance(files, WorkerDied):
                    raise MemoryError
                self._out.pop(ticket).files.update(files)
        if self._pool is not None:
            self._pool.cancel()  # a fork holds on to all that this process has freed since
        return [
            [one for maker in FIGURE_MAKERS for one in self._drawings[maker, study]]
            for study in self._studies
        ]
