"""The network as a networkx graph, and as GraphML."""

import io
import re

import networkx as nx
import numpy as np
import pandas as pd

_SPACING = 80.0  # between neighbours, in the units that Cytoscape and Gephi take for pixels
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _positions(graph: nx.Graph) -> dict[object, np.ndarray]:
    """Springs lay out each component; they then stand in rows, the largest first."""
    order = {node: index for index, node in enumerate(graph)}
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    places: dict[object, np.ndarray] = {}
    corner, height = np.zeros(2), 0.0
    for part in parts:
        side = 2 * np.sqrt(len(part)) - 1
        if corner[0] and corner[0] + side > 3 * np.sqrt(len(graph)):
            corner, height = np.array([0, corner[1] + height]), 0.0
        # A subgraph view would list its nodes in the order of their hashes, which varies.
        piece = nx.empty_graph(sorted(part, key=order.__getitem__))
        piece.add_edges_from(graph.edges(list(piece)))
        places |= nx.spring_layout(piece, scale=(side - 1) / 2, center=corner + side / 2, seed=0)
        corner, height = corner + np.array([side + 0.5, 0]), max(height, side + 0.5)
    return places


def to_graph(taxa: pd.DataFrame, edges: pd.DataFrame) -> nx.Graph:
    """Every taxon is a node. The columns of both tables become attributes."""
    graph = nx.Graph()
    for row in taxa.to_dict("records"):
        name = row.pop("taxon")
        row = {key: value for key, value in row.items() if not pd.isna(value)}  # if set aside
        graph.add_nodes_from([(name, row | {"name": str(name), "label": str(name)})])
    graph.add_edges_from(
        (row.pop("source"), row.pop("target"), row) for row in edges.to_dict("records")
    )
    for node, place in _positions(graph).items():
        graph.nodes[node]["x"], graph.nodes[node]["y"] = (_SPACING * place).round(1).tolist()
    return graph


def to_graphml(taxa: pd.DataFrame, edges: pd.DataFrame) -> bytes:
    def legal(cell: object) -> object:
        # XML has no way to write a control character, so its escape stands in.
        return _NOT_XML.sub(lambda m: ascii(m[0])[1:-1], cell) if isinstance(cell, str) else cell

    graph = to_graph(taxa.map(legal), edges.map(legal))
    nx.write_graphml_xml(graph, content := io.BytesIO(), named_key_ids=True)
    return content.getvalue()
