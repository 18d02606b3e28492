"""The connected parts of a network."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components


def components(network: np.ndarray) -> list[np.ndarray]:
    """Return the taxa of each connected part, largest first. A taxon without links is in none."""
    count, labels = connected_components(csr_array(network), directed=False)
    parts = [np.flatnonzero(labels == label) for label in range(count)]
    return sorted((part for part in parts if len(part) > 1), key=len, reverse=True)
