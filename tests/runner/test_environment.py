"""Links beside a shared environment, as a user meets them."""

import numpy as np
import pandas as pd
import pytest

import esabo
from esabo.core.data.sources import draw_data
from esabo.core.likelihood.discoveries import q_values
from esabo.core.likelihood.markov.selection import PLAIN, Candidate, Choice, Family
from esabo.runner.arguments import make_table
from esabo.runner.config.points import make_settings
from esabo.runner.tables.prepare.kin import kin


def simulated(source, links, replicate=0):
    sizes = {"taxa": 34, "samples": 500, "positive_links": links // 2, "negative_links": links // 2}
    settings = make_settings({f"data.{key}": value for key, value in sizes.items()})
    settings = make_settings(settings.flat() | {"data.source": source, "seed": 5})
    return draw_data(settings, replicate, None)


def supported(result):
    return result.edges[result.edges["supported"]]


@pytest.mark.parametrize(
    ("source", "gradients"),
    [("markov", {0}), ("gradients", {2}), ("habitats", {2}), ("niches", {1, 2})],
)
def test_a_shared_environment_is_no_interaction(source, gradients):
    table = simulated(source, 0).presence
    result = esabo.infer(table, resamples=20)
    assert result.verdict.startswith("No evidence of interactions.")
    assert supported(result).empty
    assert result.gradients.shape[1] in gradients
    assert ("the samples. " in result.verdict[:70]) == (source != "markov")


@pytest.mark.slow
def test_without_gradients_in_the_model_a_shared_environment_passes_for_links():
    table = simulated("gradients", 0).presence
    blind = esabo.infer(table, settings={"model.gradients": 0})
    assert len(blind.edges) > 10 + len(esabo.infer(table).edges)


@pytest.mark.parametrize("source", ["markov", "gradients", "habitats"])
@pytest.mark.slow
def test_links_are_found_beside_it(source):
    right = []
    for replicate in range(2):
        data = simulated(source, 30, replicate)
        truth = data.truth
        result = esabo.infer(data.presence, resamples=30)
        edges = supported(result)
        right += (truth[edges["source"], edges["target"]] == edges["sign"]).tolist()
        assert (np.sign(result.edges["strength"]) == result.edges["sign"]).all()
        passing = result.edges["q_value"] <= 0.05
        assert result.edges["supported"].equals(passing)
        assert 1 < edges["strength"].abs().median() < 1.9
        assert np.median((result.evidence * truth)[truth != 0]) > 0.5
        assert "attractor" not in result.verdict
    assert sum(right) >= 30
    assert np.mean(right) >= 0.9


@pytest.mark.slow
def test_the_verdict_and_q_values_depend_on_neither_seed_nor_resamples():
    table = simulated("gradients", 10).presence
    few, many = esabo.infer(table, resamples=1), esabo.infer(table, resamples=100, seed=9)
    assert "20 resamples are too few" in few.verdict
    assert "too few" not in many.verdict
    assert few.verdict[:24] == many.verdict[:24] == "Evidence of interactions"
    first, second = (r.edges.set_index(["source", "target"]).sort_index() for r in (few, many))
    assert first["q_value"].equals(second["q_value"])
    assert not first["confidence"].equals(second["confidence"])


def test_one_strong_pair_is_a_link_and_no_gradient():
    rng = np.random.default_rng(0)
    table = rng.random((400, 16)) < 0.5
    table[:, 1] = table[:, 0] ^ (rng.random(400) < 0.05)
    for gradients in ("auto", 1):
        result = esabo.infer(table, resamples=20, settings={"model.gradients": gradients})
        assert supported(result)[["source", "target"]].values.tolist() == [[0, 1]]
        assert result.gradients.shape == (400, gradients == 1)


def test_links_that_a_rival_model_explains_fade_as_it_gains_weight(monkeypatch):
    rng = np.random.default_rng(0)
    table = rng.logistic(size=(400, 34)) < rng.normal(size=(400, 1)) * np.repeat(
        [2, -2, 0], [2, 2, 30]
    )
    counts = []
    for weight in (0, 0.1, 0.45):
        choice = Choice(False, {PLAIN: 1 - weight, Candidate(Family.SMOOTH, 1): weight})
        monkeypatch.setattr("esabo.core.search.selection.choose", lambda *_, choice=choice: choice)
        result = esabo.infer(table, resamples=20, settings={"model.gradients": 0})
        counts.append(len(supported(result)))
        assert ("a gradient can look alike" in result.verdict) == (counts[-1] < counts[0])
    assert counts[0] >= counts[1] >= counts[2] < counts[0]


def test_many_samples_of_a_few_taxa_are_no_list_of_attractors():
    rng = np.random.default_rng(0)
    table = rng.random((600, 3)) < 0.5
    table[:, 1] = table[:, 0] ^ (rng.random(600) < 0.3)
    assert esabo.infer(table).edges[["source", "target", "sign"]].values.tolist() == [[0, 1, 1]]


def test_q_values_equal_scipys():
    from scipy import stats

    z = np.random.default_rng(0).normal(0, 2, 200)
    assert q_values(z) == pytest.approx(stats.false_discovery_control(2 * stats.norm.sf(abs(z))))


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Sixteen species follow the pH, a few best in its middle. Two relatives are rivals."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("survey")
    ph = rng.normal(size=400)
    log_odds = np.outer(ph, np.linspace(-2.5, 2.5, 16)) + np.outer(
        1 - ph**2, np.arange(16) % 5 == 2
    )
    names = [f"Genus{letter} alba" for letter in "abcdefghijklmnop"]
    names[7:9] = ["Rivalis prima", "Rivalis secunda"]
    table = pd.DataFrame(rng.logistic(size=(400, 16)) < log_odds, columns=names)
    table["Rivalis secunda"] &= ~table["Rivalis prima"] | (rng.random(400) < 0.15)
    metadata = pd.DataFrame(
        {
            "noise": rng.random(400),
            "pH <b>": (6 + ph).round(2),
            "soil": np.where(ph > 0, "chalk", "peat"),
        }
    )
    table, metadata = (frame.add_prefix("s", axis=0) for frame in (table, metadata))
    table.T.astype(int).to_csv(folder / "t.csv", index_label="taxon")
    metadata[::-1].to_csv(folder / "m.csv", index_label="sample")
    command = ["infer", folder / "t.csv", "--metadata", folder / "m.csv"]
    return table, metadata, [*command, "cluster=serial", "resamples=20"]


@pytest.mark.slow
def test_the_report_describes_a_gradient_and_flags_relatives(tmp_path, cli, survey):
    table, metadata, command = survey
    printed = " ".join(cli(*command, "--out", tmp_path).split())
    assert "Follows pH <b> (" in printed
    assert "noise (" not in printed
    ends = printed.partition("Gradient 1: from ")[2].partition(". ")[0].split(" to ")
    assert sorted(("Genusa" in end, "Genusp" in end) for end in ends) == [(0, 1), (1, 0)]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "pH &lt;b&gt;" in page
    assert "pH <b>" not in page
    assert {"gradients.svg", "explained.svg"} <= {path.name for path in tmp_path.glob("figures/*")}

    places = pd.read_csv(tmp_path / "gradients.tsv", sep="\t", index_col=0)
    assert abs(places["gradient_1"].corr(metadata["pH <b>"])) > 0.8
    pd.testing.assert_frame_equal(places, esabo.infer(table).gradients, check_names=False)
    edges = pd.read_csv(tmp_path / "edges.tsv", sep="\t", dtype=str)
    first = edges.loc[0, ["source", "target", "supported", "close_relatives"]]
    assert first.tolist() == ["Rivalis prima", "Rivalis secunda", "True", "True"]
    assert edges[["score", "confidence", "q_value", "strength"]].map(len).max(axis=None) <= 7
    store = esabo.open_results(tmp_path)
    assert store["metadata"].sel(column="soil").values.tolist() == metadata["soil"].tolist()


@pytest.mark.slow
def test_a_covariate_takes_the_gradients_place(tmp_path, cli, survey, no_figures):
    table, metadata, command = survey
    printed = cli(*command, "--covariate", "pH <b>", "--out", tmp_path)
    assert "Took the covariate 'pH <b>' as numbers" in printed
    assert not (tmp_path / "gradients.tsv").exists()
    explained = esabo.open_results(tmp_path)["explained"].squeeze().to_series()
    assert explained["covariates"] > 5 * explained["links"] > 0 == explained["gradients"]
    result = esabo.infer(table, resamples=20, covariates=metadata.loc[::-1, ["pH <b>"]])
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "edges.tsv", sep="\t"), result.edges)
    assert supported(result)["source"][0] == "Rivalis prima"
    assert len(supported(result)) <= 2  # a rate of 5% lets a chance pair through now and then
    assert "--covariate: pH <b> in the store" in cli(*command, "--out", tmp_path, status=2)
    assert "no column of the metadata" in cli(*command, "--covariate", "salt", status=2)


NUMBERS = [str(value) for value in range(12)]


@pytest.mark.parametrize(
    ("cells", "columns", "note", "missing"),
    [
        (NUMBERS, 2, "as numbers, 0 to 11", 0),
        ([*NUMBERS, "NA", "", "Not collected"], 3, "as numbers, 0 to 11", 3),
        ([f"{value},5" for value in NUMBERS], 2, "as numbers, 0.5 to 11.5", 0),
        (["1", "2", "1.0", "3"] * 3, 3, "as categories: '1', '2', '3'", 0),
        (["none", "some", None] * 3, 3, "as categories: 'none', 'some'", 3),
        ([True, False] * 3, 2, "as categories: 'True', 'False'", 0),
        (pd.Categorical(list(range(6)) * 3), 6, "as categories", 0),
    ],
)
@pytest.mark.filterwarnings("ignore:The covariate")
def test_how_a_covariate_is_read(cells, columns, note, missing):
    table, _ = make_table(np.eye(len(cells)), None, None, pd.DataFrame({"x": cells}))
    matrix, notes, warnings = table.covariates, table.reading.notes, table.reading.warnings
    assert matrix.shape == (len(cells), columns)
    assert np.isfinite(matrix).all()
    assert note in notes[0]
    assert [f"for {missing} samples" in warning for warning in warnings] == [True] * bool(missing)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (pd.DataFrame({"x": [*NUMBERS[1:], "<5"]}), "holds numbers, but also '<5'"),
        (pd.DataFrame({"x": [*NUMBERS[1:], "1,200"]}), "but also '1,200'"),
        (pd.DataFrame({"x": list("abcdefghijkl")}), "12 categories for 12 samples"),
        (pd.DataFrame({"x": ["a"] * 12}), "the same for every sample"),
        (pd.DataFrame({"x": [None] * 12}), "no value for any sample"),
        (pd.DataFrame({"x": NUMBERS}, range(20, 32)), "no row for '0'"),
        (pd.DataFrame({"x": NUMBERS}, [0] * 12), "a sample id twice"),
        (np.zeros(5), "5 rows.*each of the 12 samples"),
        ("pH", "no metadata"),
    ],
)
def test_unusable_covariates_are_refused(covariates, message):
    with pytest.raises(esabo.InputError, match=message):
        esabo.infer(pd.DataFrame(np.eye(12)), covariates=covariates)


@pytest.mark.parametrize(
    ("value", "message"), [(3, "more than 3 varying"), (-1, "auto, or a"), ("x", "auto, or a")]
)
def test_impossible_numbers_of_gradients_are_refused(value, message):
    with pytest.raises(esabo.InputError, match=message):
        esabo.infer(np.eye(3), settings={"model.gradients": value})


def test_who_counts_as_close_relatives():
    lineage = (("class", "Bacilli"), ("family", "Streptococcaceae"), ("genus", "Lactococcus"))
    assert [kin("x", lineage, rank) for rank in (None, "species", "genus", "class")] == [
        *("Lactococcus", "Lactococcus", "Streptococcaceae", "")
    ]
    names = ["s__Bacteroides_dorei", "[Eubacterium] rectale", "Otu0001", "Simulated_A", "Rothia"]
    assert list(map(kin, names)) == ["Bacteroides", "Eubacterium", "", "", ""]
