"""Comparing groups, mostly on Lotka-Volterra communities, which our model did not make."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esabo
from esabo.core.data.environments import WORLDS, draw_samples

EXAMPLES = Path(__file__).parents[2] / "examples"
TABLE, METADATA = EXAMPLES / "patients.tsv", EXAMPLES / "patients_metadata.tsv"


@pytest.fixture(scope="module")
def patients():
    return esabo.read_table(TABLE), pd.read_csv(METADATA, sep="\t", index_col=0)["health"]


def calls(comparison):
    return comparison.edges.loc[comparison.edges["differs"], ["source", "target"]].values.tolist()


def test_the_reversed_link_differs_and_the_rarer_taxon_does_not(patients):
    table, health = patients
    comparison = esabo.compare(table, health.sample(frac=1, random_state=0))
    assert calls(comparison) == [["Strain_A", "Strain_B"]]
    first = comparison.edges.iloc[0]
    assert first["strength_ill"] < -1 < 1 < first["strength_healthy"]
    rare = comparison.taxa.set_index("taxon").loc["Strain_J"]
    assert rare["prevalence_ill"] < rare["prevalence_healthy"] / 2
    assert comparison.groups["samples"].tolist() == [250, 250]
    assert [axes.get_title() for axes in comparison.plot().axes] == ["healthy", "ill"]


@pytest.mark.slow
def test_the_command_gives_the_same_and_can_be_repeated(tmp_path, cli, patients):
    command = "compare", TABLE, "--metadata", METADATA, "--by", "health", "cluster=serial"
    assert "1 link differs between the groups." in cli(*command, "--out", tmp_path)
    written = pd.read_csv(tmp_path / "edges.tsv", sep="\t")
    reads = esabo.read_table(TABLE, values="abundance")
    pd.testing.assert_frame_equal(written, esabo.compare(reads, patients[1]).edges)
    assert (tmp_path / "figures" / "groups.svg").exists()
    assert "holds a comparison" in cli("predict", tmp_path, status=2)
    assert "already done" in cli(*command, "--out", tmp_path)


def test_three_groups_get_a_strength_each(patients):
    table, health = patients
    comparison = esabo.compare(table, health.where(np.arange(500) >= 120, "young"))
    assert calls(comparison) == [["Strain_A", "Strain_B"]]
    assert list(comparison.edges.filter(like="strength")) == [
        f"strength_{group}" for group in ("young", "healthy", "ill")
    ]


@pytest.mark.parametrize("change", ["size", "missed presences"])
@pytest.mark.slow
def test_a_smaller_or_shallower_group_has_no_changed_link(change):
    rng = np.random.default_rng(0)
    strengths = np.diag(rng.choice([-2.0, 0, 2.0], 11), 1)
    table = draw_samples(WORLDS["markov"], strengths + strengths.T, 2000, rng)
    second = np.arange(2000) >= (1900 if change == "size" else 1000)
    if change != "size":
        table[second] &= rng.random((1000, 12)) < 0.55
    comparison = esabo.compare(table, second)
    assert len(comparison.edges) >= np.count_nonzero(strengths) > 3
    assert calls(comparison) == []


@pytest.mark.slow
def test_a_covariate_that_acts_in_one_group_only_is_no_changed_link():
    rng = np.random.default_rng(0)
    second = np.arange(800) >= 400
    drug = second & (rng.random(800) < 0.5)
    table = rng.random((800, 8)) < 0.5
    table[:, :2] = rng.random((800, 2)) < np.where(drug, 0.05, 0.85)[:, None]
    assert calls(esabo.compare(table, second)) == [[0, 1]]
    assert calls(esabo.compare(table, second, covariates=pd.DataFrame({"drug": drug}))) == []


def test_copies_of_a_sample_are_no_evidence_if_subjects_are_given():
    table = np.repeat(np.random.default_rng(0).random((60, 8)) < 0.5, 15, axis=0)
    subjects = np.arange(900) // 15
    assert calls(esabo.compare(table, subjects < 30)) != []
    assert calls(esabo.compare(table, subjects < 30, subjects=subjects)) == []


def test_small_groups_are_told_what_could_have_been_detected(patients):
    table, health = patients
    verdict = esabo.compare(table[::10], health).verdict
    assert "'ill' (25 samples) is small for this test: a link must change by" in verdict
    assert "'b' (1 sample) is too small" in esabo.compare(table, ["a"] * 499 + ["b"]).verdict


@pytest.mark.parametrize(
    ("by", "message"),
    [(["a"] * 500, "in one group"), (range(500), "too many to compare"), ("health", "no metadata")],
)
def test_labels_that_make_no_groups_are_refused(patients, by, message):
    with pytest.raises(esabo.InputError, match=message):
        esabo.compare(patients[0], by)


def test_the_command_names_what_is_missing(cli):
    assert "--metadata" in cli("compare", TABLE, "--by", "health", status=2)
    assert "'health'" in cli("compare", TABLE, "--metadata", METADATA, "--by", "helth", status=2)
    command = "compare", TABLE, "--metadata", METADATA, "--by", "health", "method=evolution"
    assert "Leave the method out" in cli(*command, status=2)
