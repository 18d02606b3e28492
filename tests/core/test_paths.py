"""The shortest paths of large networks, against igraph's."""

import igraph
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from strategies import seeds

from esabo.core.simd import LANES
from esabo.core.summaries import measures
from esabo.core.summaries.paths import mean_length, shortest_paths


@given(st.integers(2, 40), st.integers(1, 120), seeds)
def test_the_three_measures_are_igraphs(taxa, links, seed):
    ends = np.vstack([[0, 1], np.random.default_rng(seed).integers(taxa, size=(links, 2))])
    graph = igraph.Graph(taxa, ends.tolist()).simplify()
    graph.delete_vertices(graph.vs.select(_degree=0))
    found = shortest_paths(np.array(graph.get_edgelist()), graph.vcount())
    assert found.betweenness == pytest.approx(graph.betweenness())
    assert found.closeness == pytest.approx(graph.closeness())
    assert found.mean_length == pytest.approx(graph.average_path_length())


@given(st.integers(2, 200), st.integers(0, 300), seeds)
@example(LANES + 1, 3000, 0)
@example(2 * LANES + 70, 4000, 0)
def test_the_mean_length_alone_is_igraphs(taxa, links, seed):
    ends = np.vstack([[0, 1], np.random.default_rng(seed).integers(taxa, size=(links, 2))])
    expected = igraph.Graph(taxa, ends.tolist()).average_path_length()
    assert mean_length(ends, taxa) == pytest.approx(expected)


def test_a_network_that_counts_as_large_gets_the_same_measures(monkeypatch):
    rng = np.random.default_rng(0)
    links = np.argwhere(np.triu(rng.random((30, 30)) < 0.1, 1))
    given = links, np.ones(len(links), bool), rng.random((20, len(links))) < 0.8, 30
    usual = measures.measure(*given)
    monkeypatch.setattr(measures, "WIDE", 0)
    for ours, igraphs in zip(measures.measure(*given), usual, strict=True):
        np.testing.assert_allclose(ours, igraphs, atol=1e-9)
