"""Links in how much, beside links in who is there, as users meet them."""

import html
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from needs import slow

import esabo
from esabo.core.data.sources import draw_data
from esabo.runner.config.points import make_settings

pytestmark = pytest.mark.usefixtures("no_figures")

EXAMPLES = Path(__file__).parents[2] / "examples"
SURVEY = EXAMPLES / "survey.tsv"
ABUNDANCE = {"model.values": "abundance"}


def simulated(source, replicate=0, links=20, **more):
    data = {"source": source, "taxa": 40, "positive_links": links, "negative_links": links} | more
    drawn = draw_data(make_settings({f"data.{k}": v for k, v in data.items()}), replicate, None)
    return drawn.abundances.values, drawn.truth


def supported(result):
    return result.edges[result.edges["supported"]]


def pairs(edges):
    return set(map(frozenset, edges[["source", "target"]].values))


def dominants(rng, samples=300, taxa=12, link=0.0):
    """Log amounts, of which the first two have this partial correlation."""
    logs = rng.normal(size=(samples, taxa))
    logs[:, 1] = link * logs[:, 0] + np.sqrt(1 - link**2) * logs[:, 1]
    return logs


def sequenced(logs, rng, depth=20_000):
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    return rng.poisson(shares * depth * rng.lognormal(0, 0.6, (len(logs), 1)))


@cache
def survey():
    return esabo.infer(esabo.read_table(SURVEY, values="abundance"), "markov", resamples=50)


def test_each_link_has_its_level_and_only_that_levels_size():
    edges, truth = supported(survey()), pd.read_csv(EXAMPLES / "survey_links.tsv", sep="\t")
    found = edges.merge(truth, "left", ["source", "target"], suffixes=("", "_true"))
    in_amounts = found["correlation_true"].notna()
    assert in_amounts.sum() == 2
    assert found["level"].tolist() == np.where(in_amounts, "abundance", "presence").tolist()
    assert (found["strength"].isna() == in_amounts).all()
    assert (found["fold_change"].notna() == in_amounts).all()
    np.testing.assert_allclose(found["correlation"], found["correlation_true"], atol=0.1)
    assert survey().set_aside == []
    released = [
        "source",
        "target",
        "sign",
        "score",
        "confidence",
        "q_value",
        "supported",
        "strength",
    ]
    assert list(edges)[:11] == [*released, "level", "correlation", "fold_change"]


def test_the_fold_change_is_that_between_the_sources_quartiles():
    logs = dominants(np.random.default_rng(0), 2000, 30, link=0.5)
    edges = esabo.infer(np.exp(logs)).edges
    assert edges.loc[0, ["source", "target"]].tolist() == [0, 1]
    assert edges["fold_change"][0] == pytest.approx(np.exp(0.5 * 1.349), rel=0.12)


def test_states_and_predictions_stay_with_presence_and_say_so():
    alone = esabo.infer(esabo.read_table(SURVEY), "markov")
    pd.testing.assert_frame_equal(survey().states, alone.states)
    chances = survey().predict(["Acidophile_1"], add="Generalist_1")
    pd.testing.assert_series_equal(chances, alone.predict(["Acidophile_1"], add="Generalist_1"))
    assert "presence alone" in chances.attrs["note"]


def test_the_graph_leaves_out_the_size_that_a_link_lacks():
    graph = nx.parse_graphml("\n".join(nx.generate_graphml(survey().to_networkx())))
    assert "strength" not in graph["Dominant_1"]["Dominant_2"]
    assert "correlation" not in graph["Acidophile_1"]["Acidophile_2"]


@pytest.mark.parametrize(
    ("source", "least_found", "level"),
    [
        ("lognormal", 0.4, "abundance"),
        ("colonised", 0.45, "presence"),
        pytest.param("equilibria", 0.65, "both", marks=pytest.mark.slow),
    ],
)
def test_the_links_of_each_world_are_found_at_their_level(source, least_found, level):
    found = []
    for replicate in range(2):
        table, truth = simulated(source, replicate)
        edges = supported(esabo.infer(table, "markov", resamples=30))
        found.append(edges.assign(right=truth[edges["source"], edges["target"]] == edges["sign"]))
    found = pd.concat(found)
    assert found["right"].mean() >= 0.9
    assert found["right"].sum() >= least_found * 80
    # In equilibria, the three kinds are about equally common.
    assert (found["level"] == level).mean() >= (0.25 if level == "both" else 0.5)


@pytest.mark.parametrize(
    "source", ["lognormal_gradients", *slow("lognormal_habitats", "lognormal_bloom")]
)
def test_without_links_few_tables_have_a_supported_one(source):
    tables = [simulated(source, replicate, 0, depth_spread=1.2)[0] for replicate in range(6)]
    assert (
        sum(len(supported(esabo.infer(t, resamples=20, settings=ABUNDANCE))) for t in tables) <= 1
    )
    assert min(esabo.infer(table, "flashweave").network.astype(bool).sum() for table in tables) > 2


def test_shares_and_any_order_give_the_same_abundance_links():
    table = pd.DataFrame(simulated("lognormal_gradients")[0]).add_prefix("t")
    changed = table.div(table.sum(axis=1), axis=0).sample(frac=1, random_state=0).iloc[:, ::-1]
    first, second = (esabo.infer(one, settings=ABUNDANCE).evidence for one in (table, changed))
    assert first.abs().max().max() > 5
    np.testing.assert_allclose(second.loc[first.index, first.columns], first, atol=0.01)


def test_a_covariate_of_two_taxa_is_no_link_once_it_is_named():
    rng = np.random.default_rng(1)
    logs, diet = dominants(rng), rng.normal(size=300)
    logs[:, :2] += diet[:, None]
    table = sequenced(logs, rng)
    assert pairs(supported(esabo.infer(table, resamples=20))) == {frozenset((0, 1))}
    for named in ({"covariates": pd.DataFrame({"diet": diet})}, {"groups": (diet * 2).round()}):
        assert supported(esabo.infer(table, resamples=20, **named)).empty


def test_repeated_samples_make_no_links_once_the_subjects_are_named():
    rng, subjects = np.random.default_rng(2), np.repeat(np.arange(30), 8)
    table = sequenced(dominants(rng, 30, 20)[subjects] + rng.normal(0, 0.3, (240, 20)), rng)
    settings = ABUNDANCE | {"model.gradients": 0}
    assert len(supported(esabo.infer(table, resamples=20, settings=settings))) > 5
    assert supported(esabo.infer(table, resamples=20, settings=settings, subjects=subjects)).empty


def test_each_of_two_joined_tables_has_its_own_denominator(tmp_path):
    rng = np.random.default_rng(3)
    logs = dominants(rng, taxa=20, link=0.5)
    for name, part in (("bacteria", slice(0, None, 2)), ("fungi", slice(1, None, 2))):
        frame = pd.DataFrame(sequenced(logs[:, part], rng)).add_prefix(name).add_prefix("s", axis=0)
        frame = frame.div(frame.sum(axis=1), axis=0) * rng.lognormal(0, 2, (300, 1))
        frame.T.to_csv(tmp_path / f"{name}.tsv", sep="\t", index_label="taxon")
    options = {"join": tmp_path / "fungi.tsv", "samples_in": "columns", "values": "abundance"}
    table = esabo.read_table(tmp_path / "bacteria.tsv", **options)
    for given in (table, table.iloc[5:, :-1]):
        result = esabo.infer(given, resamples=20, settings={"model.gradients": 0})
        assert pairs(supported(result)) == {frozenset(("bacteria0", "fungi0"))}


def test_a_table_without_zeros_gets_a_network_and_a_report(tmp_path, cli):
    rng = np.random.default_rng(4)
    table = pd.DataFrame(sequenced(dominants(rng, link=-0.5), rng)).add_prefix("t")
    table.add_prefix("s", axis=0).T.to_csv(
        path := tmp_path / "t.tsv", sep="\t", index_label="taxon"
    )
    said = " ".join(cli("infer", path, "cluster=serial", "--out", tmp_path / "out").split())
    assert "No cell is 0" in said
    assert "Evidence of interactions: 1 of" in said
    assert "With the amounts of only 12 taxa" in said
    assert "amounts of only" not in survey().verdict
    result = esabo.load(tmp_path / "out")
    assert supported(result)[["source", "target", "sign", "level"]].values.tolist() == [
        ["t0", "t1", -1, "abundance"]
    ]
    page = html.unescape((tmp_path / "out" / "report.html").read_text("utf-8"))
    assert "Gaussian graphical model" in page
    assert "Markov" not in page
    assert "of abundance alone" in cli("predict", tmp_path / "out", "--add", "t0", status=2)
    refusal = cli("infer", path, "model.values=presence", "--out", tmp_path / "no", status=2)
    assert "No cell is 0" in refusal


@pytest.mark.parametrize("way", [["model.values=presence"], ["--threshold", "1"]])
def test_presence_alone_can_be_asked_for(tmp_path, cli, way):
    said = cli(
        "infer", SURVEY, "method=markov", "resamples=0", "cluster=serial", *way, "--out", tmp_path
    )
    assert "Levels:        presence alone" in said
    assert "Set aside 6 taxa present in every sample" in said
    expected = esabo.infer(esabo.read_table(SURVEY), "markov").edges
    pd.testing.assert_frame_equal(esabo.load(tmp_path).edges, expected)
    assert "abundance" not in esabo.open_results(tmp_path)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--threshold", "2"], "no threshold"),
        (["method=evolution"], "method=evolution reads presence alone"),
        (["data.complete=true"], "list of attractors"),
        (["--inoculum", SURVEY], "Leave out the inoculum"),
    ],
)
def test_abundance_is_refused_where_it_cannot_be_read(tmp_path, cli, more, cause):
    said = cli("infer", SURVEY, "model.values=abundance", *more, "--out", tmp_path, status=2)
    assert cause in " ".join(said.split())


def test_read_table_gives_the_numbers_only_if_asked():
    numbers = esabo.read_table(SURVEY, values="abundance")
    written = pd.read_csv(SURVEY, sep="\t", comment="#", index_col=0).T
    np.testing.assert_array_equal(numbers, written)
    pd.testing.assert_frame_equal(esabo.read_table(SURVEY), numbers > 0)
    with pytest.raises(esabo.InputError, match="Choose presence or abundance"):
        esabo.read_table(SURVEY, values="counts")
    with pytest.raises(esabo.InputError, match="Leave out one"):
        esabo.read_table(SURVEY, values="abundance", threshold=2)


def test_log_ratios_are_refused_with_a_call_for_the_counts(tmp_path, cli):
    (path := tmp_path / "clr.tsv").write_text("taxon\ts1\ts2\na\t-0.4\t1.2\nb\t0.4\t-1.2\n")
    assert "Use counts" in cli("infer", path, "--out", tmp_path / "out", status=2)


def test_a_comparison_finds_a_link_that_reverses_in_abundance_only():
    rng, ill = np.random.default_rng(5), np.arange(500) >= 250
    logs = np.vstack([dominants(rng, 250, 16, link) for link in (0.45, -0.45)])
    logs[:, 3] += 0.8 * logs[:, 2]
    logs[:, 10:] -= 6
    logs[ill, 2:4] -= 3  # rarer and more often missed, but linked as before
    edges = esabo.compare(sequenced(logs, rng, 2000), np.where(ill, "ill", "well")).edges
    assert edges.loc[edges["differs"], ["source", "target", "level"]].values.tolist() == [
        [0, 1, "abundance"]
    ]
    assert edges["correlation_well"][0] == pytest.approx(0.45, abs=0.12)
    assert edges["correlation_ill"][0] == pytest.approx(-0.45, abs=0.12)
    assert np.isnan(edges["strength_ill"][0])
    assert frozenset((2, 3)) in pairs(edges)


def test_a_sweep_holds_the_worlds_of_reads_against_their_truth(tmp_path, cli):
    methods = ["-m", "method=markov,flashweave", "data.form=shares,rarefied"]
    cli("run", *methods, "data=reads", "replicates=1", "cluster=serial", "--out", tmp_path)
    runs = pd.read_csv(tmp_path / "summary.tsv", sep="\t")
    assert (runs["link_jaccard"] > 0.2).all()
    assert runs["presence_weight"].notna().tolist() == (runs["method"] == "markov").tolist()


def test_the_shuffled_control_keeps_the_amounts_and_loses_the_links(tmp_path, cli):
    sweep = ["-m", "method=markov", "data.source=table,table_shuffled", "replicates=1"]
    cli("run", *sweep, "cluster=serial", "--table", SURVEY, "--out", tmp_path)
    gains = pd.read_csv(tmp_path / "summary.tsv", sep="\t")["abundance_link_gain"]
    assert gains[0] > 0.3 > 0.1 > gains[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kurtz_scale_free", "hirano_mutualism"])
def test_hubs_and_mutualistic_clusters_are_not_taken_for_gradients(real_data, name):
    stored = np.load(real_data / "ecology" / "counts_with_answers.npz")
    truth, result = np.sign(stored[f"{name}/truth"]), esabo.infer(stored[name], resamples=50)
    edges = supported(result)
    right = truth[edges["source"], edges["target"]] == edges["sign"]
    assert result.gradients.filter(like="abundance").empty
    assert right.mean() >= 0.9
    assert right.sum() >= 0.35 * np.count_nonzero(truth) / 2


@pytest.mark.slow
def test_a_wide_table_is_screened_and_still_judged():
    table, truth = simulated("lognormal", links=300, taxa=1100, samples=200, depth=3_000_000)
    edges = supported(esabo.infer(table, resamples=20, settings=ABUNDANCE))
    right = truth[edges["source"], edges["target"]] == edges["sign"]
    assert right.mean() >= 0.9
    assert right.sum() > 60
