"""A network as a list of named links."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


def edge_table(run: Mapping[str, Any], taxa: Sequence[Any], kin: Sequence[str]) -> pd.DataFrame:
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
    if run.get("model"):
        edges["score"] = edges["score"].round(2)
        keys.append(np.abs(run["strength"][pairs]))
    if run.get("verdict"):
        edges["confidence"], edges["q_value"] = run["confidence"][pairs], run["q_value"][pairs]
        edges["supported"] = run["supported"][pairs].astype(bool)
        keys += [-edges["q_value"]] * bool(run.get("model")) + [
            edges["confidence"],
            edges["supported"],
        ]
    if run.get("model"):  # last, so that the other columns are where they are without them
        edges["strength"], labels = run["strength"][pairs], np.array(kin, object)
        if any(kin):
            edges["close_relatives"] = (labels[pairs[0]] == labels[pairs[1]]) & (
                labels[pairs[0]] != ""
            )
    return edges.iloc[np.lexsort(-np.array(keys, float))].reset_index(drop=True)
