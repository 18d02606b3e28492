"""Everything that determines a sweep's results: its points and, if any, its table."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from esabo.core.models.base import Axis, Model, axis_size
from esabo.core.models.registry import make_model, reads_abundances
from esabo.core.settings.sections import Settings
from esabo.core.variables import Variable
from esabo.runner.tables.options import SEVERAL_NAMES, TableOptions
from esabo.runner.tables.table import Table

# A default folder is named after these keys, in this order, so the list never changes. Any other
# key counts only where it is set: a new setting must not move anybody's half-done run.
_FIRST_KEYS = (
    *("experiment", "label", "seed", "replicates", "method", "rule", "resamples"),
    *("data.source", "data.taxa", "data.positive_links", "data.negative_links"),
    *("data.min_attractors", "data.fraction", "data.samples", "data.flip", "data.complete"),
    *("scores.form", "scores.shuffles", "threshold.links", "threshold.score"),
    *("fitness.partial", "fitness.starts", "fitness.repeats"),
    *("evolution.generations", "evolution.population", "evolution.mutation_rate"),
    *("evolution.min_links", "evolution.elitism", "evolution.stop_when_perfect"),
    *("evolution.islands", "evolution.topology", "evolution.migration_interval"),
    *("evolution.migrants", "anneal.islands", "anneal.effort"),
)


def as_used(table: Table, points: tuple[Settings, ...]) -> Table:
    """Return the table without its abundances, unless a point reads them."""
    if table.values is None:
        return table
    design = table.design
    is_read = any(reads_abundances(settings, design) for settings in points)
    return table if is_read else replace(table, values=None)


@dataclass(frozen=True)
class Plan:
    """The work of one command. Making it checks that every point can run."""

    command: str  # "run", "infer" or "compare"
    points: tuple[Settings, ...]
    table: Table | None = None
    table_options: TableOptions = TableOptions()  # noqa: RUF009  # frozen

    def __post_init__(self) -> None:
        for model in self.models:
            model.check()

    @cached_property
    def models(self) -> list[Model]:
        """Return each point's model."""
        data = None if self.table is None else self.table.to_data()
        return [make_model(settings, data) for settings in self.points]

    @property
    def revisions(self) -> list[int]:
        """Return the revision of each point's model."""
        return [model.revision for model in self.models]

    @cached_property
    def axes(self) -> dict[str, Axis]:
        """Return the store's dimensions, each as long as any point needs it."""
        replicates = max(settings.replicates for settings in self.points)
        axes: dict[str, Axis] = {"point": range(len(self.points)), "replicate": range(replicates)}
        for model in self.models:
            for dim, axis in model.axes().items():
                axes[dim] = max(axes.get(dim, axis), axis, key=axis_size)
        return axes

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Return the spec of each variable that any point's runs may store."""
        return {name: spec for model in self.models for name, spec in model.variables.items()}

    @cached_property
    def configs(self) -> list[dict[str, Any]]:
        """Return each point's settings, by dotted key."""
        return [settings.flat() for settings in self.points]

    @cached_property
    def swept_keys(self) -> list[str]:
        """Return the keys whose values differ between the points."""
        first = self.configs[0]
        return [key for key in first if any(config[key] != first[key] for config in self.configs)]

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """Name the input files by content, and how they were read. Their paths may change."""
        if self.table is None:
            return {}
        options = {}
        for name, value in vars(self.table_options).items():
            if value is not None and name not in self.table.checksums:
                text = ", ".join(value) if name in SEVERAL_NAMES else str(value)
                options[f"--{name.replace('_', '-')}"] = text
        digests = {f"{role} SHA-256": digest for role, digest in self.table.checksums.items()}
        return digests | options

    @property
    def fingerprint(self) -> str:
        """Return a name that all plans that can share a store have, in every release."""
        defaults = Settings().flat()
        configs = []
        for config in self.configs:
            changed = sorted(key for key in config if config[key] != defaults[key])
            configs.append({k: config[k] for k in [*_FIRST_KEYS, *changed]} | {"replicates": None})
        return hashlib.sha256(json.dumps([configs, self.inputs]).encode()).hexdigest()[:8]
