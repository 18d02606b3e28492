"""The network that a study found for the user's table."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from esabo.runner.drawing.scene import Scene, make_scene
from esabo.runner.report.study import Study
from esabo.runner.result.comparison import Comparison, make_comparison
from esabo.runner.result.fitted import Fitted
from esabo.runner.result.gradients import Tie, ties
from esabo.runner.result.result import Result, make_result
from esabo.runner.result.states import Match, basins, matches
from esabo.runner.store.read import done_replicates, run_values


@dataclass(frozen=True, eq=False)
class Inferred:
    result: Result
    run: dict[str, Any]  # by the store's names
    config: dict[str, Any]
    presence: np.ndarray
    metadata: pd.DataFrame  # with the reads in each sample, if they are known
    inoculum: np.ndarray | None
    sides: np.ndarray | None  # each sample's group, in a comparison

    @property
    def taxa(self) -> np.ndarray:
        return self.result.taxa["taxon"].to_numpy()

    @property
    def fitted(self) -> Fitted:
        return self.result._fitted

    @cached_property
    def comparison(self) -> Comparison | None:
        if self.sides is None:
            return None
        lineages = list(self.result.taxa["lineage"])
        return make_comparison(self.run, self.presence, list(self.taxa), self.sides, lineages)

    @cached_property
    def scene(self) -> Scene:
        shown = self.comparison or self.result
        return make_scene(shown.taxa, shown.edges)

    @cached_property
    def ties(self) -> dict[str, list[Tie]]:
        """For the samples' richness, which stands for depth, and for each hidden gradient."""
        gradients = self.result.gradients
        richness = pd.DataFrame({"richness": self.presence.sum(axis=1)}, gradients.index)
        return ties(richness.join(gradients), self.metadata)

    @cached_property
    def basins(self) -> pd.Series:
        return basins(self.result.states, self.fitted.samples)

    @cached_property
    def matches(self) -> list[Match]:
        return matches(self.basins, self.metadata)


def _metadata(store: xr.Dataset, samples: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(index=samples)
    if "metadata" in store:
        frame = pd.DataFrame(
            store["metadata"].values.tolist(), samples, store["column"].values.tolist()
        )
    if "reads" in store and "reads" not in frame:
        frame["reads"] = store["reads"].values
    return frame


@lru_cache(1)  # every figure asks
def fittest_for_table(study: Study) -> Inferred | None:
    """The fittest of the study's runs on the table, or None if it has none."""
    store = study.store
    points = [point for point in study.points if point.config["data.source"] == "table"]
    if not points:
        return None
    point = max(points, key=lambda point: study.values("fitness", point).max())
    replicate = done_replicates(store, point.index)[study.values("fitness", point).argmax()]
    run, presence = run_values(store, point.index, replicate), store["presence"].values
    run |= {name: point.config[name] for name in ("method", "rule")}
    taxa, lineages = (store[name].values.tolist() for name in ("table_taxon", "lineage"))
    samples = pd.Index(store["sample"].values.tolist(), name="sample")
    kin = store["kin"].values.tolist() if "kin" in store else []
    result = make_result(run, presence, taxa, kin, samples, lineages)
    inoculum = store["inoculum"].values if "inoculum" in store else None
    sides = np.array(store["sample_group"].values.tolist()) if "sample_group" in store else None
    return Inferred(result, run, point.config, presence, _metadata(store, samples), inoculum, sides)
