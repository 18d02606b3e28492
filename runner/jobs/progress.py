"""A progress bar on a terminal, and plain lines in a log."""

import math
import time
from contextlib import ExitStack

from tqdm import tqdm

from esabo.core.accelerate import is_compiling
from esabo.core.judgement.resample import resample_count
from esabo.core.search.selection import fold_count
from esabo.runner import heartbeat
from esabo.runner.jobs.run import SEARCHES, Round, Run, Stage

_CHOOSING = {Stage.SELECT, Stage.FIT}
_USUAL_TRIALS, _MORE_TRIALS = 14, 3  # their number is open until the last
_RESAMPLE_PER_FOLD = 0.1  # in time, before any is drawn


def _seconds_left(run: Run) -> float:
    """Of one worker's time, roughly."""
    if run.problem is None:
        return math.inf
    unit, rounds = run.unit_seconds, run.rounds()
    stages, fold = {which.stage for which in rounds}, unit.get(Stage.SELECT, math.inf)
    units: dict[Stage, float] = {}
    wanted = run.wanted_resamples
    if stages & _CHOOSING:
        trials = max(_USUAL_TRIALS - len(run.trials), _MORE_TRIALS) * (Stage.SELECT in stages)
        units[Stage.SELECT] = trials * fold_count(run.problem) + 4
        wanted = resample_count(run.settings, run.table)
    units[Stage.RESAMPLE] = wanted - len(run.resamples)
    usual = {Stage.RESAMPLE: _RESAMPLE_PER_FOLD * fold}
    searches = [run.seconds_left(which) for which in rounds if which.stage in SEARCHES]
    # One that has not begun is taken to last as long as another.
    longest = max(filter(math.isfinite, searches), default=math.inf)
    return sum(min(seconds, longest) for seconds in searches) + sum(
        max(count - run.units_back.get(stage, 0), 0.1) * unit.get(stage, usual.get(stage, math.inf))
        for stage, count in units.items()
        if count > 0
    )


def _doing(run: Run) -> str:
    words = {}
    for stage, *_ in run.rounds():
        words[stage] = stage.value
        if stage == Stage.SELECT:
            words[stage] += f" ({len(run.trials)} tried)"
        elif (
            stage == Stage.SEARCH and run.islands and (last := run.method.generations(run.settings))
        ):
            done = run.generations_done(Round(stage))
            words[stage] += f" ({run.method.step_name} {done:,} of {last:,})"
        elif stage == Stage.RESAMPLE:
            drawn = len(run.resamples) + run.units_back.get(stage, 0)
            words[stage] += f" ({drawn:,} of {run.wanted_resamples:,})"
        elif stage == Stage.ANSWER and run.design and run.design.compared is not None:
            words[stage] = "comparing the groups"
    shown = [
        text for stage, text in words.items() if stage not in (Stage.WARM_UP, Stage.NULL_SEARCH)
    ]
    return ", ".join(shown[:: max(len(shown) - 1, 1)] or words.values())


def _about(seconds: float) -> str:
    if seconds < 55:
        return f"about {5 * math.ceil(seconds / 5 + 0.01)} s left"
    return (
        f"about {seconds / 60:.0f} min left"
        if seconds < 5400
        else f"about {seconds / 3600:.1f} h left"
    )


class Progress:
    """For one run its stage, and for many their count. ``update`` takes the runs that moved on."""

    def __init__(self, total: int, done: int) -> None:
        self._total, self._done, self._failed, self._done_before = total, done, 0, done
        self._begun: dict[tuple[int, int], Run] = {}
        self._share, self._text, self._left = done / total, Stage.POSE.value, math.inf
        self._started = self._last_line = self._last_look = time.monotonic()
        self._stack, self._explained = ExitStack(), False
        self._bar = tqdm(
            total=1, disable=None, bar_format="{percentage:3.0f}% |{bar:12}| {desc} [{elapsed}]"
        )
        self._look()
        self._show(force=True)
        self._stack.enter_context(heartbeat.every(1, self._show))

    def update(self, runs: list[Run]) -> None:
        for run in runs:
            self._begun[run.point, run.replicate] = run
            if run.ended:
                del self._begun[run.point, run.replicate]
                self._done += run.failure is None
                self._failed += run.failure is not None
        if runs and time.monotonic() - self._last_look > 0.3:
            self._look()

    def _look(self) -> None:
        self._last_look, runs = time.monotonic(), self._begun.values()
        begun = sum(run.seconds / (run.seconds + _seconds_left(run) + 1e-9) for run in runs)
        position = self._done + self._failed + begun
        share = position / self._total
        if self._total == 1 and runs:
            # The share shown never falls, and the choice of a model may yet bring a search.
            undecided = any(stage in _CHOOSING for run in runs for stage, *_ in run.rounds())
            share = min(share, 0.5 if undecided else 0.99)
        self._share = max(self._share, share)
        self._left = math.inf
        if gained := position - self._done_before:
            self._left = (self._last_look - self._started) * (self._total - position) / gained
        if self._total > 1:
            self._text = f"{self._done:,} of {self._total:,} runs done"
            self._text += f", {self._failed:,} failed" * bool(self._failed)
        elif self._done or self._failed:
            self._text = "computed" if self._done else "failed"
        elif runs:
            self._text = _doing(*runs)

    def _show(self, force: bool = False) -> None:
        now, text = time.monotonic(), self._text
        if self._share < 1 and is_compiling():
            text = f"compiling the kernels, on first use only; {text}"
            force, self._explained = force or not self._explained, True
        elif self._share < 1 and self._left < math.inf:
            text += f"; {_about(max(self._left - (now - self._last_look), self._left / 4))}"
        if not self._bar.disable:
            self._bar.n = self._share
            self._bar.set_description_str(text)
        elif force or now - self._last_line > heartbeat.LINE_SECONDS - 1:
            self._last_line = now
            heartbeat.log_line(f"{self._share:.0%}, {text}")

    def close(self) -> None:
        self._stack.close()
        self._look()
        self._show(force=True)
        self._bar.close()
