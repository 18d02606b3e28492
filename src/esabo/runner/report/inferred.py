"""The network that a study found for the user's table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from esabo.runner.report.study import Study
from esabo.runner.result.gradients import Tie, ties
from esabo.runner.result.result import Result, make_result
from esabo.runner.store.read import done_replicates, run_values


class Inferred(NamedTuple):
    result: Result
    run: dict[str, Any]  # by the store's names
    config: dict[str, Any]
    presence: np.ndarray
    metadata: pd.DataFrame  # with the reads in each sample, if they are known

    @property
    def taxa(self) -> np.ndarray:
        return self.result.taxa["taxon"].to_numpy()

    @property
    def places(self) -> pd.DataFrame:
        """Of the samples: their richness, which stands for depth, and each hidden gradient."""
        gradients = self.result.gradients
        return pd.DataFrame({"richness": self.presence.sum(axis=1)}, gradients.index).join(
            gradients
        )

    def ties(self) -> dict[str, list[Tie]]:
        return ties(self.places, self.metadata)


def _metadata(store: xr.Dataset, samples: pd.Index) -> pd.DataFrame:
    frame = pd.DataFrame(index=samples)
    if "metadata" in store:
        frame = pd.DataFrame(
            store["metadata"].values.tolist(), samples, store["column"].values.tolist()
        )
    if "reads" in store and "reads" not in frame:
        frame["reads"] = store["reads"].values
    return frame


def fittest_for_table(study: Study) -> Inferred | None:
    """The fittest of the study's runs on the table, or None if it has none."""
    store = study.store
    points = [point for point in study.points if point.config["data.source"] == "table"]
    if not points:
        return None
    point = max(points, key=lambda point: study.values("fitness", point).max())
    replicate = done_replicates(store, point.index)[study.values("fitness", point).argmax()]
    run, presence = run_values(store, point.index, replicate), store["presence"].values
    run["method"] = point.config["method"]
    taxa, lineages = (store[name].values.tolist() for name in ("table_taxon", "lineage"))
    samples = pd.Index(store["sample"].values.tolist(), name="sample")
    kin = store["kin"].values.tolist() if "kin" in store else []
    result = make_result(run, presence, taxa, kin, samples, lineages)
    return Inferred(result, run, point.config, presence, _metadata(store, samples))
