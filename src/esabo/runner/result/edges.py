"""A network as a list of named links."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


def edge_table(run: Mapping[str, Any], taxa: Sequence[Any]) -> pd.DataFrame:
    """A row for each link, the most believable first. ``run`` has the store's variables."""
    pairs, names = np.nonzero(np.triu(run["network"])), pd.Index(taxa)
    edges = pd.DataFrame(
        {
            "source": names[pairs[0]].to_numpy(),
            "target": names[pairs[1]].to_numpy(),
            "sign": run["network"][pairs].astype(int),
            "score": run["scores"][pairs],
        }
    )
    keys = [np.abs(edges["score"])]
    if run.get("verdict"):
        edges["confidence"], edges["q_value"] = run["confidence"][pairs], run["q_value"][pairs]
        edges["supported"] = run["supported"][pairs].astype(bool)
        keys += [edges["confidence"], edges["supported"]]
    return edges.iloc[np.lexsort(-np.array(keys, float))].reset_index(drop=True)
