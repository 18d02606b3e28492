"""What is known of each taxon."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from esabo.runner.result.gradients import gradient_columns
from esabo.runner.result.modules import find_hubs, find_modules


def taxon_table(
    run: Mapping[str, Any],
    presence: np.ndarray,
    taxa: Sequence[Any],
    lineages: Sequence[str] | None = None,
) -> pd.DataFrame:
    """A row for each input taxon, in input order. ``run`` has the store's variables."""
    samples = presence.sum(axis=0)
    table = pd.DataFrame(
        {
            "taxon": pd.Index(taxa).to_numpy(),
            "lineage": "" if lineages is None else list(lineages),
            "samples": samples,
            "prevalence": (samples / len(presence)).round(4),
            "set_aside": (samples == 0) | (samples == len(presence)),
            "positive_links": (run["network"] > 0).sum(axis=1),
            "negative_links": (run["network"] < 0).sum(axis=1),
        }
    )
    if run.get("verdict"):
        table["supported_links"] = run["supported"].sum(axis=1, dtype=int)
    if run.get("model"):
        table["threshold"] = run["threshold"]
    table = table.join(gradient_columns(run, "gradient_loading", table.index))
    if run.get("verdict"):
        links = csr_array(run["supported"]) * run.get("strength", run["network"])
        table["module"], table["hub"] = find_modules(links), find_hubs(links)
    return table
