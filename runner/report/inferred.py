"""The network that a study found for the user's table."""

from typing import Any, NamedTuple

import numpy as np

from esabo.runner.report.study import Study
from esabo.runner.store.read import done_replicates


class Inferred(NamedTuple):
    taxa: np.ndarray
    presence: np.ndarray
    network: np.ndarray
    scores: np.ndarray
    fitness: float
    config: dict[str, Any]


def fittest_for_table(study: Study) -> Inferred | None:
    """The fittest of the study's runs on the table, or None if it has none."""
    store = study.store
    runs = [
        (point, store.isel(point=point.index, replicate=done_replicates(store, point.index)[best]))
        for point in study.points
        if point.config["data.source"] == "table"
        for best in [study.values("fitness", point).argmax()]
    ]
    if not runs:
        return None
    point, run = max(runs, key=lambda pair: pair[1]["fitness"].item())
    taxa = store["table_taxon"].values
    network, scores = (run[name].values[: len(taxa), : len(taxa)] for name in ("network", "scores"))
    presence = store["presence"].values
    return Inferred(taxa, presence, network, scores, run["fitness"].item(), point.config)
