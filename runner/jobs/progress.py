"""A progress bar on a terminal, and plain lines in a log."""

import math
import time
from contextlib import ExitStack

from tqdm import tqdm

from esabo.core.accelerate import is_compiling
from esabo.runner import heartbeat
from esabo.runner.jobs.run import Run

_MOST_ESTIMATED = 100  # runs


def _share_done(run: Run) -> float:
    """Estimate it from the time that the run's steps and their repeats still need."""
    left = 0.0
    for step in run.steps:
        seconds = run.timing.seconds_left(step)
        if math.isfinite(seconds):
            left += seconds
        elif step.can_wait:
            continue
        elif step.repeats > 1:
            return 0.0
        else:  # on a large table, a last fit is far from nothing
            left += max(run.timing.unit_seconds.values(), default=0.0) * len(step.units)
    return run.timing.seconds / (run.timing.seconds + left) if left else 0.0


def _doing(run: Run) -> str:
    """Name the first and the last of the things that the run is busy with."""
    steps = [step for step in run.steps if not step.for_report] or run.steps
    return ", ".join(dict.fromkeys([steps[0].doing, steps[-1].doing]))


def _about(seconds: float) -> str:
    if seconds < 55:
        return f"about {5 * math.ceil(seconds / 5 + 0.01)} s left"
    if seconds < 5400:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds / 3600:.1f} h left"


class Progress:
    """Shows what a lone run is doing, or how many of several are done."""

    def __init__(self, total: int, done: int) -> None:
        self._total, self._done, self._failed, self._done_before = total, done, 0, done
        self._begun: dict[tuple[int, int], Run] = {}
        self._share, self._text, self._left = done / total, "starting", math.inf
        self._started = self._last_line = self._last_look = time.monotonic()
        self._stack, self._explained = ExitStack(), False
        self._bar = tqdm(
            total=1, disable=None, bar_format="{percentage:3.0f}% |{bar:12}| {desc} [{elapsed}]"
        )
        self._look()
        self._show(force=True)
        self._stack.enter_context(heartbeat.every(1, self._show))

    def update(self, runs: list[Run]) -> None:
        """Take note of the runs that have moved on."""
        for run in runs:
            self._begun[run.point, run.replicate] = run
            if run.ended:
                del self._begun[run.point, run.replicate]
                self._done += run.failure is None
                self._failed += run.failure is not None
        if runs and time.monotonic() - self._last_look > 0.3:
            self._look()

    def _look(self) -> None:
        self._last_look = time.monotonic()
        # One may have ended without an update, if saving it failed.
        runs = [run for run in self._begun.values() if not run.ended]
        # Of many runs, each is a small part, and its steps are not worth working out.
        begun = sum(map(_share_done, runs)) if len(runs) <= _MOST_ESTIMATED else 0
        position = self._done + self._failed + begun
        share = position / self._total
        if self._total == 1 and runs:
            # The share shown never falls, and the choice of a model may yet bring a search.
            undecided = any(step.open_ended for run in runs for step in run.steps)
            share = min(share, 0.5 if undecided else 0.99)
        self._share = max(self._share, share)
        self._left = math.inf
        if gained := position - self._done_before:
            self._left = (self._last_look - self._started) * (self._total - position) / gained
        if self._total > 1:
            self._text = f"{self._done:,} of {self._total:,} runs done"
            if self._failed:
                self._text += f", {self._failed:,} failed"
        elif self._done or self._failed:
            self._text = "computed" if self._done else "failed"
        elif runs:
            self._text = _doing(*runs)

    def _show(self, force: bool = False) -> None:
        now, text = time.monotonic(), self._text
        if self._share < 1 and is_compiling():
            text = f"compiling the kernels, on first use only; {text}"
            force = force or not self._explained
            self._explained = True
        elif self._share < 1 and self._left < math.inf:
            text += f"; {_about(max(self._left - (now - self._last_look), self._left / 4))}"
        if not self._bar.disable:
            self._bar.n = self._share
            self._bar.set_description_str(text)
        elif force or now - self._last_line > heartbeat.LINE_SECONDS - 1:
            self._last_line = now
            heartbeat.log_line(f"{self._share:.0%}, {text}")

    def close(self) -> None:
        """Show the last state, and stop."""
        self._stack.close()
        self._look()
        self._show(force=True)
        self._bar.close()
