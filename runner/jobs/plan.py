"""Everything that determines a sweep's results: its points and, if any, its table."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from esabo.core.data.design import Design
from esabo.core.data.sources import NO_TABLE, needs_table
from esabo.core.judgement.resample import resample_count
from esabo.core.problem import check_problem
from esabo.core.questions.cultures import MEMBERS
from esabo.core.search.registry import METHODS
from esabo.core.settings.markov_tuning import (
    FOLDS,
    GRADIENT_COUNTS,
    MORE_COMPONENTS,
    MOST_REFINED,
    SPARE_COMPONENTS,
)
from esabo.core.settings.sections import Settings
from esabo.runner.jobs.run import Run
from esabo.runner.tables.options import TableOptions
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


@dataclass(frozen=True)
class Plan:
    command: str  # "run", "infer" or "compare"
    points: tuple[Settings, ...]
    table: Table | None = None
    table_options: TableOptions = TableOptions()  # noqa: RUF009  # frozen

    def __post_init__(self) -> None:
        for settings in self.points:
            check_problem(settings, self.presence, self.design)
            METHODS[settings.method].check()

    @cached_property
    def presence(self) -> np.ndarray:
        return NO_TABLE if self.table is None else self.table.presence.to_numpy(bool)

    @cached_property
    def design(self) -> Design | None:
        table = self.table
        if table is None:
            return None
        return Design.of(
            len(self.presence),
            table.subjects,
            table.groups,
            table.covariates,
            table.inoculum,
            table.compared,
        )

    def new_run(self, point: int, replicate: int) -> Run:
        settings = self.points[point]
        if needs_table(settings.data.source):
            cold = self.command != "run" and not replicate
            return Run(point, replicate, settings, self.presence, self.design, cold=cold)
        return Run(point, replicate, settings, NO_TABLE)

    def taxa(self, settings: Settings) -> int:
        return self.presence.shape[1] if needs_table(settings.data.source) else settings.data.taxa

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The most of each that any point has."""
        methods = [(METHODS[settings.method], settings) for settings in self.points]
        sizes = {
            "point": len(self.points),
            "replicate": max(settings.replicates for settings in self.points),
            "taxon": max(map(self.taxa, self.points)),
            "island": max(method.islands(settings) for method, settings in methods),
            "generation": 1 + max(method.generations(settings) for method, settings in methods),
            "resample": max(1, *(resample_count(point, self.presence) for point in self.points)),
            "gradient": max(
                GRADIENT_COUNTS[-1], *(p.model.fixed_gradients or 0 for p in self.points)
            ),
        }
        if (design := self.design) is not None:
            clumps = max(sizes["gradient"] + SPARE_COMPONENTS, MOST_REFINED + MORE_COMPONENTS)
            sizes |= {"sample": len(self.presence), "clump": clumps}
            if design.inoculum is not None:
                sizes["member"] = len(MEMBERS)
            if design.compared is not None:
                sizes["group"] = int(design.compared.max()) + 1
        return sizes

    @cached_property
    def configs(self) -> list[dict[str, Any]]:
        return [settings.flat() for settings in self.points]

    @cached_property
    def swept_keys(self) -> list[str]:
        first = self.configs[0]
        return [key for key in first if any(config[key] != first[key] for config in self.configs)]

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """The input files by content, and how they were read. Their paths may change."""
        if self.table is None:
            return {}
        options = {
            f"--{name.replace('_', '-')}": ", ".join(value) if name == "covariate" else str(value)
            for name, value in vars(self.table_options).items()
            if value is not None and name not in self.table.checksums
        }
        return {
            f"{role} SHA-256": digest for role, digest in self.table.checksums.items()
        } | options

    @cached_property
    def most_at_once(self) -> int:
        """The most tasks that one run can have under way."""
        selects = any(METHODS[settings.method].selects for settings in self.points)
        return max(self.sizes["island"], self.sizes["resample"], 4 * FOLDS * selects, 2)

    @property
    def fingerprint(self) -> str:
        """The same for all plans that can share a store, and in every release."""
        defaults = Settings().flat()
        configs = [
            {key: config[key] for key in _FIRST_KEYS}
            | {k: v for k, v in sorted(config.items()) if k not in _FIRST_KEYS and v != defaults[k]}
            | {"replicates": None}
            for config in self.configs
        ]
        return hashlib.sha256(json.dumps([configs, self.inputs]).encode()).hexdigest()[:8]
