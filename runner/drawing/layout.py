"""Where each taxon stands. Figures, the page and GraphML share these places."""

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from esabo.runner.drawing.links import link_ends

_WITHIN_MODULE, _POSITIVE, _NEGATIVE = 1.0, 1.7, 2.0  # the length that a link is drawn towards
_MOST_STRESSED = 400  # taxa; each step that lowers the stress costs their square
_MOST_STEPS, _AT_REST = 300, 5e-5  # the second is for each taxon
_UPRIGHT_UP_TO = 5  # taxa; so few stand above each other, which leaves room for their names
_ROOM, _FOR_NAMES = 1.1, np.array([1.7, 1])  # between any two taxa; more of it sideways


def _skeleton(taxa: pd.DataFrame, edges: pd.DataFrame) -> nx.Graph:
    """Return the graph of the links, each with the length that it is drawn towards."""
    graph = nx.empty_graph(len(taxa))
    modules = taxa["module"].to_numpy() if "module" in taxa else np.zeros(len(taxa))
    signs = edges["sign"] if "sign" in edges else np.ones(len(edges))
    for (i, j), sign in zip(link_ends(taxa["taxon"], edges).tolist(), signs, strict=True):
        length = _POSITIVE if sign > 0 else _NEGATIVE
        graph.add_edge(i, j, length=_WITHIN_MODULE if modules[i] == modules[j] > 0 else length)
    return graph


def _spread(places: np.ndarray) -> np.ndarray:
    """Push apart those that stand too close, as a dense core would hide its own links."""
    for _ in range(150):
        first, second = KDTree(places).query_pairs(_ROOM, output_type="ndarray").T
        if not len(first):
            break
        gaps = places[first] - places[second] + 1e-6
        pushes = gaps * (1.05 * _ROOM / np.linalg.norm(gaps, axis=1, keepdims=True) - 1) / 3
        np.add.at(places, first, pushes)
        np.add.at(places, second, -pushes)
    return places


def _by_pivots(links: csr_array) -> np.ndarray:
    """Scale the distances to a few taxa classically (Brandes and Pich's pivot MDS)."""
    pivots = np.linspace(0, links.shape[0] - 1, 50).astype(int)
    squares = dijkstra(links, indices=pivots).T ** 2
    squares -= squares.mean(axis=0)
    places = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), False)[0][:, :2]
    return places + np.random.default_rng(0).normal(0, 0.02 * places.std(), places.shape)


def _least_stress(paths: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Move the taxa until their distances are like the paths between them.

    That lowers Kamada and Kawai's stress, by majorisation (Gansner, Koren and North 2004).
    """
    pulls = np.divide(1, paths, out=np.zeros(paths.shape), where=paths > 0)
    inverse = np.linalg.inv(np.diag((pulls**2).sum(axis=1)) - pulls**2 + 1 / len(paths))
    for _ in range(_MOST_STEPS):
        ratios = pulls / (cdist(places, places) + 1e-9)
        before, places = places, inverse @ (ratios.sum(axis=1)[:, None] * places - ratios @ places)
        if np.abs(places - before).max() < _AT_REST * len(paths):
            break
    return places


def _component(graph: nx.Graph, members: list[int]) -> np.ndarray:
    """Lay out one connected component, with its corner at the origin."""
    if len(members) < 3:
        return np.array([[0, 0], [0, _ROOM]])[: len(members)]
    piece = nx.empty_graph(members)  # a subgraph view would order its nodes by their hashes
    piece.add_edges_from(graph.edges(members, data=True))
    links = nx.to_scipy_sparse_array(piece, weight="length")
    places = _by_pivots(links)
    if len(members) <= _MOST_STRESSED:
        places = _least_stress(dijkstra(links), places)
    first, second = links.nonzero()
    lengths = np.linalg.norm(places[first] - places[second], axis=1)
    places *= max(_POSITIVE / np.mean(lengths), 0.33 * len(members) ** 0.5 / places.std())
    places = places @ np.linalg.svd(places - places.mean(axis=0), False)[2].T
    if len(members) <= _UPRIGHT_UP_TO:
        places = places[:, ::-1] * np.array([1.4, 0.75])
    places = _spread(places / _FOR_NAMES) * _FOR_NAMES
    return places - places.min(axis=0)


def lay_out(taxa: pd.DataFrame, edges: pd.DataFrame) -> np.ndarray:
    """Return each taxon's x and y, with y pointing down. Components stand in rows, by size.

    All these links have a say. Taxa without any stand last.
    """
    graph = _skeleton(taxa, edges)
    parts = sorted(map(sorted, nx.connected_components(graph)), key=lambda p: (-len(p), p))
    shapes = [_component(graph, part) for part in parts]
    boxes = np.array([shape.max(axis=0) + np.array([3.4, 1.4]) for shape in shapes])
    linked = boxes[[len(part) > 1 for part in parts]]
    width = max(boxes[:, 0].max(), 1.35 * linked.prod(axis=1).sum() ** 0.5, 10)
    places, x, y, height = np.zeros((len(taxa), 2)), 0.0, 0.0, 0.0
    is_past_links = False
    for part, shape, (wide, high) in zip(parts, shapes, boxes, strict=True):
        if len(part) == 1 and not is_past_links:  # or they would stretch the rows of the linked
            is_past_links, width, x = True, max(width, 3 * len(taxa) ** 0.5), x and np.inf
        if x and x + wide > width:
            x, y, height = 0.0, y + height, 0.0
        places[part] = shape + np.array([x, y])
        x, height = x + wide, max(height, high)
    return places.round(2)
