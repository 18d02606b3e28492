"""A progress bar on a terminal, and plain lines in a log."""

import sys
import time

from tqdm import tqdm

from esabo.runner.jobs.run import Run

_LINE_SECONDS = 10.0


class Progress:
    def __init__(self, total: int, done: int) -> None:
        self._total, self._done, self._failed = total, done, 0
        self._begun: dict[tuple[int, int], Run] = {}
        self._started = self._last_line = time.monotonic()
        self._bar = tqdm(
            total=total,
            initial=done,
            disable=None,
            miniters=0,
            smoothing=0,
            bar_format="{percentage:3.0f}% |{bar}| {desc} [{elapsed}<{remaining}]",
        )
        self.update([], force=True)

    def update(self, runs: list[Run], force: bool = False) -> None:
        for run in runs:
            self._begun[run.point, run.replicate] = run
            if run.ended:
                del self._begun[run.point, run.replicate]
                self._done += run.failure is None
                self._failed += run.failure is not None
        position = self._done + self._failed + sum(run.progress for run in self._begun.values())
        text = f"{self._done:,} of {self._total:,} runs done"
        text += f", {self._failed:,} failed" if self._failed else ""
        now = time.monotonic()
        if not self._bar.disable:
            self._bar.set_description_str(text, refresh=force)
            self._bar.update(position - self._bar.n)
        elif force or now - self._last_line > _LINE_SECONDS:
            self._last_line, elapsed = now, tqdm.format_interval(now - self._started)
            print(f"[{elapsed}] {position / self._total:.0%}, {text}", file=sys.stderr, flush=True)

    def close(self) -> None:
        self.update([], force=True)
        self._bar.close()
