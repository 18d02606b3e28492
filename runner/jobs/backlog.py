"""The runs that have not begun, and which of them goes next."""

import heapq
import math
from collections.abc import Iterable

from esabo.runner.jobs.run import Run

Waiting = tuple[Iterable[Run], int]  # the runs of one point, and how many they are
_SHORT = 0.7  # seconds


def urgency(seconds: float) -> float:
    """Return how soon work of this length should start; the highest goes first.

    The longest is the most urgent (Graham's rule), or on a large cluster most workers would wait
    for a few at the end. But short work is mostly work for the client, which is best done early.
    """
    return math.inf if seconds < _SHORT else seconds


class Backlog:
    """A backlog draws runs only as they are needed, so that few are in memory at a time.

    Each point is first tried once, and then the most urgent goes first.
    """

    def __init__(self, points: Iterable[Waiting]) -> None:
        listed = list(points)
        self._runs = [iter(runs) for runs, _ in listed]
        self._left = [count for _, count in listed]
        self._longest = [0.0] * len(listed)  # seconds, of the runs so far
        self._count, self._points = sum(self._left), sum(map(bool, self._left))
        self._places: dict[int, int] = {}  # in those lists, by point
        # The least goes first: 0 and the runs begun while their length is unknown, then 1 and
        # minus their urgency. The heap may also hold ranks that are out of date.
        self._ranks = [(0, 0.0)] * len(listed)
        self._heap = [(rank, place) for place, rank in enumerate(self._ranks)]

    def __len__(self) -> int:
        return self._count

    @property
    def has_tried_all(self) -> bool:
        """Tell whether every point that has runs has given one."""
        return len(self._places) == self._points

    def _rank(self, place: int, rank: tuple[int, float]) -> None:
        self._ranks[place] = rank
        heapq.heappush(self._heap, (rank, place))

    def take(self) -> Run:
        """Return the next run."""
        rank, place = heapq.heappop(self._heap)
        while rank != self._ranks[place] or not self._left[place]:
            rank, place = heapq.heappop(self._heap)
        run, (is_known, begun) = next(self._runs[place]), rank
        self._places[run.point] = place
        self._left[place] -= 1
        self._count -= 1
        self._rank(place, rank if is_known else (0, begun + 1))
        return run

    def seconds(self, point: int) -> float:
        """Return the longest that a run of this point has taken; infinite if none is known."""
        return self._longest[self._places[point]] or math.inf

    def note(self, point: int, seconds: float) -> None:
        """Take note of how long a run of this point is likely to take in all."""
        place = self._places[point]
        self._longest[place] = longest = max(seconds, self._longest[place])
        rank = 1, -urgency(longest)
        if self._left[place] and rank != self._ranks[place]:
            self._rank(place, rank)
