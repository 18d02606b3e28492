"""Predictions and stable states."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esabo
from esabo.core.data.environments import WORLDS, draw_samples

EXAMPLES = Path(__file__).parents[2] / "examples"
GROWN, ADDED = EXAMPLES / "cultures.tsv", EXAMPLES / "cultures_inoculum.tsv"


@pytest.fixture(scope="module")
def cultures():
    return esabo.infer(esabo.read_table(GROWN), inoculum=esabo.read_table(ADDED).iloc[::-1, ::-1])


@pytest.fixture(scope="module")
def survey():
    return esabo.infer(esabo.read_table(EXAMPLES / "patients.tsv")[250:], "markov")


def test_a_taxon_that_is_driven_out_spares_its_victim(cultures):
    pair, trio = (cultures.predict([f"Strain_{x}" for x in start]) for start in ("BC", "ABC"))
    assert pair["Strain_C"] < 0.3 < 0.7 < trio["Strain_C"]
    assert trio["Strain_B"] < 0.3 < 0.7 < pair["Strain_B"]
    assert (pair.drop(["Strain_B", "Strain_C"]) == 0).all()
    assert cultures.predict(["Strain_B", "Strain_C"], add="Strain_A").equals(trio)
    assert "hypothesis" not in trio.attrs["note"]


def test_taxa_that_were_never_added_together_do_not_exclude_each_other():
    rng = np.random.default_rng(0)
    added = rng.random((300, 6)) < 0.6
    added[:, 1] = ~added[:, 0]
    grown = added & (rng.random(added.shape) < 0.8)
    assert esabo.infer(grown, "markov").network[0, 1] == -1
    assert not esabo.infer(grown, inoculum=added).network.any()


@pytest.mark.slow
def test_neither_a_shared_enemy_nor_crowding_makes_a_supported_link():
    rng = np.random.default_rng(0)
    added = rng.random((800, 6)) < 0.6
    harm = added[:, 0] * rng.exponential(size=800)  # the enemy's vigour varies
    chances = np.full(added.shape, 0.9)
    chances[:, 1:3] = np.where(harm > 0.6, 0.05, 0.9)[:, None]
    chances[:, 4] = np.where(added[:, 3], 0.9, 0.2)
    result = esabo.infer(added & (rng.random(added.shape) < chances), inoculum=added, resamples=20)
    links = result.edges.query("supported")[["source", "target", "sign"]].to_numpy().tolist()
    assert sorted(links) == [[0, 1, -1], [0, 2, -1], [3, 4, 1]]
    assert "would pass the test, but not in the cultures without a third" in result.verdict


def test_the_stated_accuracy_is_held_out():
    """On coin flips, a model that had seen the outcomes would beat the baseline."""
    rng = np.random.default_rng(0)
    added = rng.random((60, 12)) < 0.7
    accuracy = esabo.infer(added & (rng.random(added.shape) < 0.5), inoculum=added).accuracy
    assert accuracy["cases"].tolist() == added.sum(axis=0).tolist()
    assert accuracy["log_loss"].mean() > accuracy["baseline_log_loss"].mean()


def test_from_a_survey_a_removal_frees_the_rival_and_is_called_a_hypothesis(survey):
    start = pd.DataFrame({"Strain_B": [0, 0], "Strain_A": [1, 1]}, ["x", "y"])
    kept, removed = survey.predict(start), survey.predict(start, remove=["Strain_A"])
    assert removed.index.equals(start.index)
    assert list(removed)[:2] == list(start)
    assert (removed["Strain_A"] == 0).all()
    assert (removed["Strain_B"] > kept["Strain_B"] + 0.3).all()
    assert "hypothesis" in kept.attrs["note"]
    assert survey.predict(np.eye(10)[0]) == pytest.approx(kept.loc["x", survey.network.index])


@pytest.mark.parametrize(
    ("start", "changes", "message"),
    [
        (["strian_A"], {}, "The nearest are 'Strain_A'"),
        (["Strain_A"], {"add": "Strain_B", "remove": "Strain_B"}, "both added and removed"),
        ([1, 0], {}, "2 columns, and the model 10 taxa"),
        ([0.5] * 10, {}, "holds 0.5"),
    ],
)
def test_a_bad_start_is_refused(survey, start, changes, message):
    with pytest.raises(esabo.InputError, match=message):
        survey.predict(start, **changes)


@pytest.mark.slow
def test_the_command_predicts_the_same_from_the_store(tmp_path, cli, cultures, no_figures):
    cli("infer", GROWN, "--inoculum", ADDED, "resamples=0", "cluster=serial", "--out", tmp_path)
    (start := tmp_path / "start.csv").write_text(
        "flask,Strain_B,Strain_C,Yeast\n=f,1,1,0\ng,0,1,2\n"
    )
    assert "--ignore-unknown" in cli("predict", tmp_path, "--start", start, status=2)
    printed = cli("predict", tmp_path, "--start", start, "--add", "Strain_A", "--ignore-unknown")
    assert "held_out_accuracy" in printed
    written = pd.read_csv(tmp_path / "predictions.tsv", sep="\t").query('sample == "\'=f"')
    expected = cultures.predict(["Strain_A", "Strain_B", "Strain_C"])
    assert written["chance"].tolist() == pytest.approx(expected.tolist(), abs=1e-3)
    assert written["held_out_accuracy"].tolist() == cultures.accuracy["accuracy"].tolist()
    assert "'Strain_J'" in cli("predict", tmp_path, "--remove", "train j", status=2)


def test_an_inoculum_of_other_samples_is_refused():
    grown, added = esabo.read_table(GROWN), esabo.read_table(ADDED)
    with pytest.raises(esabo.InputError, match="does not say what was added to 'flask1'"):
        esabo.infer(grown, inoculum=added[1:])


@pytest.mark.slow
def test_hidden_habitats_come_out_as_stable_states(tmp_path, cli, no_figures):
    rng = np.random.default_rng(0)
    sites = np.repeat(range(3), [150, 100, 50])
    cores = rng.random((3, 24)) < 0.5
    table = pd.DataFrame(cores[sites] ^ (rng.random((300, 24)) < 0.12)).add_prefix("t")
    table.add_prefix("s", axis=0).T.astype(int).to_csv(tmp_path / "t.csv", index_label="taxon")
    metadata = pd.DataFrame({"site": np.array(list("xyz"))[sites]}).add_prefix("s", axis=0)
    metadata.to_csv(tmp_path / "m.csv", index_label="sample")
    arguments = "--metadata", tmp_path / "m.csv", "method=markov", "resamples=0", "cluster=serial"
    printed = " ".join(
        cli("infer", tmp_path / "t.csv", *arguments, "--out", tmp_path / "o").split()
    )
    assert "3 stable states. Their basins explain the variation in site" in printed
    assert "bnet" not in printed
    rules = " ".join((tmp_path / "o" / "network.bnet").read_text().replace("#", "").split())
    assert "its fixed points are not the stable states: hidden gradients" in rules
    states = pd.read_csv(tmp_path / "o" / "states.tsv", sep="\t")
    assert states["taxa"].tolist() == ["; ".join(table.columns[core]) for core in cores]
    basins = pd.read_csv(tmp_path / "o" / "basins.tsv", sep="\t")
    assert (basins["state"] == sites + 1).mean() > 0.97


def test_without_gradients_the_states_are_fixed_points_of_the_bnet_file(tmp_path, cli, no_figures):
    strengths = np.diag([3.0, -3, 0, -3, 0, 3, 0], 1)
    samples = draw_samples(WORLDS["markov"], strengths + strengths.T, 400, np.random.default_rng(0))
    table = pd.DataFrame(samples.T * 1, list("abcdefgh")).add_prefix("s")
    table.to_csv(tmp_path / "t.csv", index_label="taxon")
    settings = "method=markov", "model.gradients=0", "resamples=0", "cluster=serial"
    assert "fixed points" not in cli(
        "infer", tmp_path / "t.csv", *settings, "--out", tmp_path / "o"
    )
    lines = (tmp_path / "o" / "network.bnet").read_text().splitlines()[1:]
    states = pd.read_csv(tmp_path / "o" / "states.tsv", sep="\t", keep_default_na=False)["taxa"]
    assert len(states) > 1
    for state in states:
        now = {name: np.bool_(name in state) for name in table.index}
        assert {line[0]: eval(line[3:].replace("!", "~"), dict(now)) for line in lines} == now
