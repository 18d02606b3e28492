"""One replicate of one sweep point, as the results of its model's steps."""

import math
import traceback
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from esabo.core.data.design import Data
from esabo.core.data.metrics import recovery
from esabo.core.data.sources import draw_data
from esabo.core.errors import InputError
from esabo.core.models.base import Fit, Model, Step


class Failure(NamedTuple):
    """Why a run failed."""

    message: str
    traceback: str = ""
    users_fault: bool = False

    @staticmethod
    def of(error: Exception) -> "Failure":
        """Describe an error. One that the user can put right needs no traceback."""
        if isinstance(error, InputError):
            return Failure(str(error), users_fault=True)
        trace = "".join(traceback.format_exception(error))
        return Failure(f"{type(error).__name__}: {error}", trace)


@dataclass
class Timing:
    """How long a run's steps have taken. It sizes tasks and shows progress, and nothing else."""

    seconds: float = 0.0
    unit_seconds: dict[str, float] = field(default_factory=dict)  # lately, by kind of step
    kind_seconds: dict[str, float] = field(default_factory=dict)  # in all, likewise
    repeats: dict[str, float] = field(default_factory=dict)  # those of each key's last step

    def note(self, step: Step, seconds: float) -> None:
        """Record the time that all of a step's units took together."""
        self.seconds += seconds
        self.kind_seconds[step.kind] = self.kind_seconds.get(step.kind, 0) + seconds
        self.unit_seconds[step.kind] = seconds / len(step.units)
        self.repeats[step.key] = step.repeats

    def step_seconds(self, step: Step) -> float:
        """Return one worker's time for the step; infinite until one of its kind has ended."""
        return self.unit_seconds.get(step.kind, math.inf) * len(step.units)

    def seconds_left(self, step: Step) -> float:
        """Return one worker's time for the step and its repeats."""
        # The last one may have come back early, with only a part of a step done.
        advance = self.repeats.get(step.key, math.inf) - step.repeats
        return self.step_seconds(step) * step.repeats / (advance if 0 < advance < 1 else 1)


@dataclass
class Run:
    """A model's work on one replicate. It ends with a fit, or with a failure."""

    point: int
    replicate: int
    model: Model
    done: dict[str, Any] = field(default_factory=dict)  # the steps' results, by key
    for_report: bool = True  # if not, the steps that only a report needs are put off
    fit: Fit | None = None
    failure: Failure | None = None
    timing: Timing = field(default_factory=Timing)
    # Long units of steps that have not ended, by key and place, so that they too can be saved.
    units_done: dict[str, dict[int, Any]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the steps, which follow from the rest."""
        return {name: value for name, value in vars(self).items() if name != "steps"}

    @property
    def ended(self) -> bool:
        """Tell whether the run has its fit, or has failed."""
        return self.fit is not None or self.failure is not None

    @cached_property
    def steps(self) -> list[Step]:
        """Return what can be computed now. If nothing is left, that ends the run."""
        if self.ended:
            return []
        model, data = self.model, self.done.get("data")
        if model.table is not None and model.settings.data.source == "table":
            data = model.table._replace(replicate=self.replicate)
        if data is None:
            unit = partial(draw_data, model.settings, self.replicate, model.table)
            return [Step("data", "drawing the samples", [unit])]
        try:
            steps = [s for s in model.steps(data, self.done) if self.for_report or not s.for_report]
            if not steps:
                self._finish(data)
        except Exception as error:
            self.failure, steps = Failure.of(error), []
        return steps

    @property
    def seconds_left(self) -> float:
        """Return one worker's time for the steps that are known; infinite if one is untimed."""
        return sum(map(self.timing.seconds_left, self.steps))

    def absorb(self, step: Step, results: list[Any] | Failure, seconds: float) -> list[Step]:
        """Take the results of a step's units, in their order, and return the next steps."""
        if isinstance(results, Failure):
            self.failure = results
        else:
            self.timing.note(step, seconds)
            try:
                self.done[step.key] = step.gather(results)
            except Exception as error:
                self.failure = Failure.of(error)
        self.units_done.pop(step.key, None)
        vars(self).pop("steps", None)
        return self.steps

    def _finish(self, data: Data) -> None:
        fit = self.model.assemble(data, self.done)
        if data.truth is not None:
            fit = replace(fit, recovery=recovery(data.truth, fit.recovered))
        specs, sizes = self.model.variables, self.model.sizes
        for name, value in fit.values().items():
            specs[name].check(name, value, sizes)
        self.fit = fit
        if self.for_report:  # else the steps that were put off may yet need them
            self.done = {}
