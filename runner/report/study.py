"""The points of one experiment, sorted into the series and conditions that figures compare."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from esabo.runner.store.read import done_replicates, done_values

_SOURCE_NAMES = {
    "network": "",
    "lotka_volterra": "Lotka-Volterra",
    "markov": "links alone",
    "gradients": "hidden gradients",
    "habitats": "hidden habitats",
    "niches": "niches",
    "uneven_depth": "uneven depth",
    "coin_flips": "coin flips",
    "table": "table",
    "table_coin_flips": "coin flips",
    "table_shuffled": "shuffled table",
}
_SIZES = ("replicates", "data.positive_links", "data.negative_links")


@dataclass(frozen=True)
class Point:
    index: int
    config: dict[str, Any]
    series: str  # told apart by colour: the label or the method, and for a table its controls
    condition: str  # told apart by position: whatever else was swept


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    store: xr.Dataset
    points: list[Point]  # those with a run done

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(point.series for point in self.points))

    @property
    def is_one_inference(self) -> bool:
        """Then there is nothing to take medians over."""
        runs = len(done_replicates(self.store, self.points[0].index))
        return self.store.attrs["command"] != "run" and runs == 1

    def values(self, name: str, point: Point) -> np.ndarray:
        return done_values(self.store, name, point.index)

    def with_truth(self) -> list[Point]:
        return [p for p in self.points if not np.isnan(self.values("link_jaccard", p)).all()]


def by_condition(points: list[Point]) -> dict[str, list[Point]]:
    groups = defaultdict(list)
    for point in points:
        groups[point.condition].append(point)
    return dict(groups)


def _series_name(config: dict[str, Any], configs: list[dict[str, Any]]) -> str:
    name, source = config["label"] or config["method"], config["data.source"]
    if not source.startswith("table") or all(c["data.source"] == source for c in configs):
        return name
    alone = all((c["label"] or c["method"]) == name for c in configs)
    return _SOURCE_NAMES[source] if alone else f"{name}, {_SOURCE_NAMES[source]}"


def _condition_name(config: dict[str, Any], keys: list[str]) -> str:
    source = config["data.source"]
    parts = [] if source.startswith("table") else [_SOURCE_NAMES[source]]
    is_list = source == "network" and config["data.samples"] is None
    for key in keys:
        value = config[key]
        if key == "data.fraction":
            parts += [f"{100 * value:g}% of attractors"] if is_list else []
        elif key == "data.taxa":
            parts.append(f"{value:,} taxa")
        elif key == "data.samples":
            parts += [f"{value:,} samples"] if value else []
        elif key == "data.flip":
            parts += [f"{100 * value:g}% flipped"] if value else []
        else:
            parts.append(f"{key}={'null' if value is None else value}")
    return ", ".join(filter(None, parts))


def _study(name: str, store: xr.Dataset, configs: dict[int, dict[str, Any]]) -> Study:
    everyone = list(configs.values())
    series = {index: _series_name(config, everyone) for index, config in configs.items()}
    # A key makes a condition only if it varies within a series; else it is part of that series.
    seen = defaultdict(set)
    for index, config in configs.items():
        for key, value in config.items():
            seen[key, series[index], config["data.source"]].add(value)
    varying = {key for (key, *_), values in seen.items() if len(values) > 1}
    keys = [key for key in everyone[0] if key in varying]
    for key in list(keys):  # leave out the sizes that go with the number of taxa
        sizes = {(config["data.taxa"], config[key]) for config in everyone}
        if key in _SIZES and len(sizes) == len({taxa for taxa, _ in sizes}):
            keys.remove(key)
    points = [
        Point(index, config, series[index], _condition_name(config, keys))
        for index, config in configs.items()
        if len(done_replicates(store, index))
    ]
    return Study(name, store, points)


def studies(store: xr.Dataset) -> list[Study]:
    """One for each experiment that has a run done."""
    experiments: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
    for index, config in enumerate(store.attrs["points"]):
        experiments[config["experiment"]][index] = config
    found = [_study(name, store, configs) for name, configs in experiments.items()]
    return [study for study in found if study.points]
