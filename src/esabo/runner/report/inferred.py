"""The network that a study found for the user's table."""

from typing import Any, NamedTuple

import numpy as np

from esabo.runner.report.study import Study
from esabo.runner.result.result import Result, make_result
from esabo.runner.store.read import done_replicates, run_values


class Inferred(NamedTuple):
    result: Result
    run: dict[str, Any]  # by the store's names
    config: dict[str, Any]
    presence: np.ndarray

    @property
    def taxa(self) -> np.ndarray:
        return self.result.taxa["taxon"].to_numpy()


def fittest_for_table(study: Study) -> Inferred | None:
    """The fittest of the study's runs on the table, or None if it has none."""
    store = study.store
    points = [point for point in study.points if point.config["data.source"] == "table"]
    if not points:
        return None
    point = max(points, key=lambda point: study.values("fitness", point).max())
    replicate = done_replicates(store, point.index)[study.values("fitness", point).argmax()]
    run, presence = run_values(store, point.index, replicate), store["presence"].values
    taxa, lineages = (store[name].values.tolist() for name in ("table_taxon", "lineage"))
    return Inferred(make_result(run, presence, taxa, lineages), run, point.config, presence)
