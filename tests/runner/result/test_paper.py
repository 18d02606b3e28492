"""What goes into a paper: the figure, GraphML and the methods text."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import studies
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

import esabo
from esabo.core.settings import markov_tuning
from esabo.runner.drawing.panel import distances

PLAIN = {"model.gradients": 0, "fitness.starts": 10}


@pytest.fixture(scope="module")
def pooled(pooled_studies):
    return esabo.load(pooled_studies)


def paths(axes):
    links = [c for c in axes.collections if isinstance(c, LineCollection) and c.zorder > 1]
    return [path for lines in links for path in lines.get_segments()]


def dots(axes):
    (taxa,) = [one for one in axes.collections if isinstance(one, PathCollection)]
    return np.asarray(taxa.get_offsets()), np.sqrt(taxa.get_sizes()) / 2


def test_the_figure_draws_the_supported_links_unless_told_otherwise(pooled):
    edges = pooled.edges
    assert edges["replicated"].sum() < edges["supported"].sum() < len(edges)
    assert len(paths(pooled.plot().axes[0])) == edges["supported"].sum()
    assert len(paths(pooled.plot(links="replicated").axes[0])) == edges["replicated"].sum()
    assert len(paths(pooled.plot(links="all").axes[0])) == len(edges)
    assert len(paths(pooled.plot(links=edges[:3]).axes[0])) == 3


def test_no_line_passes_through_a_taxon_that_it_does_not_join(pooled):
    in_a_row = {
        name: (k % 8, k // 8) for k, name in enumerate(studies.NAMES)
    }  # a hub's lie between
    for figure in (pooled.plot(), pooled.plot(positions=in_a_row)):
        middles, radii = dots(figure.axes[0])
        assert all((distances(middles, path) < radii).sum() == 2 for path in paths(figure.axes[0]))


def test_the_figure_goes_on_a_given_axes_with_the_usual_options(pooled):
    figure = Figure((10, 5))
    left, right = figure.subplots(1, 2)
    options = {"labels": [studies.HUB], "color_by": "degree", "size_by": "betweenness"}
    assert pooled.plot(ax=right, title="A", legend=False, **options) is figure
    assert not left.collections
    assert [text.get_text() for text in right.texts] == [studies.HUB]
    assert (right.get_title(), right.get_legend(), figure.legends) == ("A", None, [])
    assert dots(right)[1].argmax() == 0  # the hub, which is drawn first
    assert tuple(pooled.plot(figsize=(7, 4), labels=False).get_size_inches()) == (7, 4)


def test_a_comparison_draws_no_link_in_a_group_that_lacks_its_taxon(compared_studies):
    compared = esabo.load(compared_studies)
    axes = Figure((15, 5)).subplots(1, 3)
    compared.plot(ax=axes)
    drawn = [len(paths(one)) for one in axes]
    assert drawn == compared.edges.filter(like="strength_").count().tolist()
    assert drawn[2] < drawn[0]


@pytest.mark.parametrize(
    "options",
    [
        {"links": "best"},
        {"color_by": "size"},
        {"size_by": "taxon"},
        {"labels": ["x"]},
        {"ax": 1},
        {"positions": {}},
    ],
)
def test_a_wrong_option_is_named(pooled, options):
    with pytest.raises(esabo.InputError, match=f"^{next(iter(options))} "):
        pooled.plot(**options)


@pytest.fixture(scope="module")
def by_genus(tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("paper") / "t.tsv"
    logs = rng.normal(3, 1, (80, 9))
    logs[:, 1] = 6 - logs[:, 0] + rng.normal(0, 0.7, 80)
    reads = pd.DataFrame(
        rng.poisson(np.exp(logs)) * (rng.random((80, 9)) < [1, 1, *[0.8] * 6, 0.03])
    )
    reads.iloc[0] = np.minimum(reads.iloc[0], 1)
    table = reads.T.add_prefix("s").add_prefix("ASV", axis=0)
    names = [f"p__P{k % 2}; g__{'' if k == 7 else f'Genus{k}'}" for k in range(9)]
    table.assign(taxonomy=[f"k__Bacteria; {name}" for name in names]).to_csv(
        path, sep="\t", index_label="#OTU ID"
    )
    read = esabo.read_table(
        path, values="abundance", rank="genus", min_depth=20, min_prevalence="10%"
    )
    return reads[1:], esabo.infer(read, "markov", resamples=20, settings={"fitness.starts": 10})


def test_the_graph_has_weights_ranks_and_abundances(by_genus):
    reads, result = by_genus
    graph, shares = (
        result.to_networkx(),
        reads.iloc[:, :7].div(reads.iloc[:, :7].sum(axis=1), axis=0),
    )
    node = graph.nodes["Genus3"]
    assert (node["kingdom"], node["phylum"], node["genus"]) == ("Bacteria", "P1", "Genus3")
    assert node["abundance"] == pytest.approx(shares[3].mean(), rel=1e-3)
    link = graph.edges["Genus0", "Genus1"]
    assert link["weight"] == -link["correlation"] > 0.5
    assert all(0 < weight <= 1 for weight in nx.get_edge_attributes(graph, "weight").values())


def test_the_methods_state_the_filters_and_cite_what_they_use(by_genus):
    reads, result = by_genus
    paragraph, *papers = result.methods.strip().split("\n\n")
    for fact in (
        "9 features in 80 samples",
        "1 sample with fewer than 20 reads",
        f"1 feature without a name at rank genus, with {reads[7].sum() / reads.sum().sum():.1%} of",
        "1 taxon present in fewer than 8 samples, with",
        "7 taxa in 79 samples",
        "by 4-fold cross-validation, repeated 3 times",
        "20 bootstrap resamples",
    ):
        assert fact in paragraph
    assert not re.search("fitness|ESABO score|each pair|cohort|covariate", paragraph)
    assert papers
    assert all(re.search(rf"{paper.split()[0]}[^;)]* \d{{4}}", paragraph) for paper in papers)


def test_the_methods_claim_no_cross_validation_that_did_not_happen(monkeypatch):
    table = np.random.default_rng(0).random((40, 8)) < 0.5
    assert "cross-validation" not in esabo.infer(table[:7], "markov").methods
    assert "as set beforehand" in esabo.infer(table, "markov", settings=PLAIN).methods
    monkeypatch.setattr(markov_tuning, "HELD_OUT_SUBJECTS", 10)
    monkeypatch.setattr(markov_tuning, "HELD_OUT_CELLS", 10)
    said = esabo.infer(table, "markov").methods
    assert "on 1 in 4 of the samples" in said
    assert "4-fold" not in said
    assert "The links were not tested." in said


def test_the_methods_file_is_the_results_text_and_describes_the_cohorts(pooled, pooled_studies):
    assert (pooled_studies / "methods.txt").read_text("utf-8") == pooled.methods
    assert "3 cohorts (n = 200, 200, 200)" in pooled.methods
    assert "Firth 1993" in pooled.methods
    assert "log amount" not in pooled.methods
