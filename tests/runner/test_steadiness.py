"""What must not change the supported links: order, seeds, idle groups and split taxa."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from needs import slow

import esabo
from esabo.core.data import simulate
from esabo.core.data.sources import draw_data
from esabo.runner.config.points import make_settings

QUICK = {"resamples": 20, "settings": {"fitness.starts": 10}}


@cache
def simulated(source, samples=300):
    sizes = {"taxa": 34, "samples": samples, "positive_links": 17, "negative_links": 17}
    settings = {f"data.{key}": value for key, value in (sizes | {"source": source}).items()}
    data = draw_data(make_settings(settings), 0, None)
    table = data.presence if data.abundances is None else data.abundances.values
    return pd.DataFrame(table).add_prefix("t").add_prefix("s", axis=0)


@cache
def inferred(source):
    return esabo.infer(simulated(source), **QUICK)


def by_pair(edges):
    pairs = edges[["source", "target"]].apply(lambda ends: " ".join(sorted(ends)), axis=1)
    # Which of the two is the target follows the order, and the fold change is the target's.
    return edges.drop(columns=["source", "target", "fold_change"], errors="ignore").set_axis(pairs)


def supported(result):
    edges = result.edges.query("supported")
    return {frozenset(name.partition("_")[0] for name in ends) for ends in edges.values[:, :2]}


@pytest.mark.parametrize("source", ["gradients", *slow("lognormal_gradients")])
def test_no_order_of_taxa_or_samples_changes_a_result(source):
    table, first = simulated(source), inferred(source)
    second = esabo.infer(table.sample(frac=1, random_state=0).iloc[:, ::-1], **QUICK)
    assert len(supported(first)) > 5
    assert second.verdict == first.verdict
    pd.testing.assert_frame_equal(by_pair(second.edges), by_pair(first.edges), check_like=True)
    pd.testing.assert_frame_equal(second.gradients.loc[table.index], first.gradients)
    pd.testing.assert_frame_equal(second.evidence, first.evidence, check_like=True)


@pytest.mark.slow
def test_no_order_changes_a_comparison():
    table, by = simulated("markov"), pd.Series(list("ab") * 150, simulated("markov").index)
    first, second = (esabo.compare(one, by) for one in (table, table.iloc[::-1, ::-1]))
    assert (first.edges["q_value"] < 1).any()
    pd.testing.assert_frame_equal(by_pair(second.edges), by_pair(first.edges), check_like=True)


def test_support_follows_from_the_q_values_whatever_the_seed():
    first = by_pair(inferred("gradients").edges)
    second = by_pair(esabo.infer(simulated("gradients"), seed=1, **QUICK).edges).loc[first.index]
    assert not first["confidence"].equals(second["confidence"])
    assert first["supported"].equals(second["supported"])
    assert first["supported"].equals(first["q_value"] <= 0.05)
    p = first["p_value"][first["supported"]].sort_values()
    by_hand = (p * (34 * 33 / 2) / np.arange(1, len(p) + 1))[::-1].cummin()
    np.testing.assert_allclose(first["q_value"][p.index], by_hand[p.index], rtol=0.11, atol=1e-12)


def test_meaningless_groups_leave_the_links_and_make_none_of_noise():
    rng = np.random.default_rng(0)
    grouped = esabo.infer(simulated("gradients"), groups=rng.integers(20, size=300), **QUICK)
    links = supported(inferred("gradients"))
    assert len(links & supported(grouped)) >= 0.85 * len(links | supported(grouped))
    noise = rng.random((200, 20)) < 0.5
    plain, grouped = (esabo.infer(noise, groups=g, **QUICK) for g in (None, np.arange(200) % 20))
    assert len(grouped.edges) <= len(plain.edges) + 1 <= 3
    assert "attractor" not in grouped.verdict


def test_a_hidden_gradient_is_what_the_covariates_leave():
    rng = np.random.default_rng(0)
    ill, hidden = rng.random(400) < 0.4, rng.normal(size=400)
    table = rng.logistic(size=(400, 34)) < np.outer(2 * ill + hidden - 1, rng.normal(0, 1.5, 34))
    places = esabo.infer(table, covariates=pd.DataFrame({"ill": ill})).gradients
    assert abs(np.corrcoef(places["gradient_1"], hidden)[0, 1]) > 0.85
    assert places.corrwith(pd.Series(ill)).abs().max() < 0.01


def split(table, rng):
    """Give each of ten taxa a twin: a share of its reads, or a copy with 2% misread."""
    first = table.iloc[:, :10]
    if first.dtypes.iloc[0] == "bool":
        return table.join((first ^ (rng.random(first.shape) < 0.02)).add_suffix("_b"))
    twins = pd.DataFrame(rng.binomial(first.astype(int), 0.4), first.index, first.columns)
    return table.sub(twins, fill_value=0).join(twins.add_suffix("_b"))


@pytest.mark.parametrize("source", ["gradients", *slow("colonised")])
def test_split_taxa_are_treated_as_one_and_keep_their_links(source, tmp_path, no_figures):
    table = split(simulated(source), np.random.default_rng(0))
    result = esabo.infer(table, **QUICK)
    had = {link for link in supported(inferred(source)) if link & {f"t{k}" for k in range(10)}}
    assert len(had & supported(result)) >= 0.7 * len(had) > 3
    twins = result.taxa.dropna(subset="twin_of")
    assert len(twins) >= 9
    assert (twins["taxon"].str.removesuffix("_b") == twins["twin_of"].str.removesuffix("_b")).all()
    assert result.edges["twins"].sum() == len(twins)
    assert "were treated as one taxon" in result.verdict

    twin, other = twins[["taxon", "twin_of"]].iloc[0]
    start = table.iloc[0] > 0
    assert result.predict(start, add=other)[twin] > result.predict(start, remove=other)[twin] + 0.2
    result.save(tmp_path)
    loaded = esabo.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.edges, result.edges)
    assert loaded.verdict == result.verdict


def test_taxa_of_one_sharp_habitat_are_no_twins():
    rng = np.random.default_rng(0)
    table = (np.arange(300)[:, None] % 2 == np.arange(36) % 2) ^ (rng.random((300, 36)) < 0.04)
    result = esabo.infer(table, **QUICK)
    assert "twin_of" not in result.taxa
    assert not result.edges["supported"].any()


@pytest.mark.slow
def test_attractors_keep_the_taxa_that_their_links_make_alike():
    rng = np.random.default_rng(3)
    network = np.pad(simulate.random_network(12, 8, 8, rng, 50), (0, 3))
    network[[12, 13, 14], [13, 14, 12]] = network[[13, 14, 12], [12, 13, 14]] = 1
    table = simulate.random_start_samples(network, 300, "threshold", rng)
    assert (table[:, 12] == table[:, 13]).all()
    result = esabo.infer(table, **QUICK)
    assert "esabo took the attractor model" in result.verdict
    assert "twin_of" not in result.taxa


@pytest.mark.slow
def test_schuberts_links_outlast_a_wider_filter_and_the_loss_of_a_few_samples(real_data):
    def links(prevalence, share=1.0):
        table = esabo.read_table(
            real_data / "tables" / "schubert.subsample.shared.gz",
            taxonomy=real_data / "tables" / "schubert.cons.taxonomy",
            rank="genus",
            min_prevalence=prevalence,
            values="abundance",
        )
        edges = esabo.infer(table.sample(frac=share, random_state=0), **QUICK).edges
        return set(table), set(map(frozenset, edges.query("supported").values[:, :2]))

    taxa, usual = links("10%")
    assert {"Dialister", "Veillonella"} in usual
    for _, other in (links("5%"), links("10%", 0.98)):
        other = {link for link in other if link <= taxa}
        assert len(usual & other) >= 0.8 * len(usual | other)
