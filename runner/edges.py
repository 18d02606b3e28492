"""A network as a list of named links."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def edge_table(network: np.ndarray, scores: np.ndarray, taxa: Sequence[Any]) -> pd.DataFrame:
    """A row for each link, the largest |score| first."""
    first, second = np.nonzero(np.triu(network))
    order = np.argsort(-np.abs(scores[first, second]), kind="stable")
    first, second, names = first[order], second[order], pd.Index(taxa)
    return pd.DataFrame(
        {
            "source": names[first].to_numpy(),
            "target": names[second].to_numpy(),
            "sign": network[first, second].astype(int),
            "score": scores[first, second],
        }
    )
