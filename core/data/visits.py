"""The order of each subject's visits, and the blocks of samples that are held out together."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from esabo.core.streams import generator


class Visits(NamedTuple):
    """This is where each sample stands among those of its subject."""

    number: np.ndarray  # 0 for a subject's first visit
    previous: np.ndarray  # the sample before it; a first visit has itself
    first: np.ndarray  # its subject's first visit
    gaps: np.ndarray | None  # the time since the previous one, in usual gaps; 1 for a first visit

    @staticmethod
    def of(subjects: np.ndarray, times: np.ndarray | None) -> "Visits":
        """Order the visits by their times, or else in a fixed shuffle."""
        # The samples may be sorted by their taxa, and that order would pass for a trend.
        keys = generator(0, "visits").permutation(len(subjects)) if times is None else times
        order = np.lexsort((keys, subjects))
        starts = np.searchsorted(subjects[order], subjects[order])
        number, previous, first = np.empty((3, len(order)), int)
        number[order], first[order] = np.arange(len(order)) - starts, order[starts]
        previous[order] = np.where(number[order] > 0, np.roll(order, 1), order)
        gaps = np.zeros(len(order)) if times is None else times - times[previous]
        if not gaps.any():
            return Visits(number, previous, first, None)
        gaps = (gaps / np.median(gaps[gaps > 0])).round(6)
        return Visits(number, previous, first, np.where(number > 0, gaps, 1))

    def later_rounds(self) -> Iterator[np.ndarray]:
        """Yield the samples of every subject's second visit, then those of the third, and so on."""
        order = np.argsort(self.number, kind="stable")
        yield from np.split(order, np.cumsum(np.bincount(self.number))[:-1])[1:]


def cut_into_runs(subjects: np.ndarray, visits: Visits, length: float) -> np.ndarray:
    """Number runs of successive visits of about this length. A short series stays whole."""
    sizes = np.bincount(subjects)
    runs = np.clip(np.floor(sizes / length + 0.5).astype(int), 1, sizes)
    own = visits.number * runs[subjects] // sizes[subjects]
    return np.asarray((np.cumsum(runs) - runs)[subjects] + own)
