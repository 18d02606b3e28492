"""What a study of a few dozen samples is told."""

import re

import numpy as np
import pandas as pd
import pytest

import esabo

QUICK = {"resamples": 20, "settings": {"fitness.starts": 10}}


def small_study():
    """Forty samples, in which only taxa 0 and 1 go together, and 33 is seen just twice."""
    table = np.random.default_rng(0).random((40, 34)) < 0.5
    table[:, 0], table[:, 33] = np.arange(40) < 20, np.arange(40) % 20 == 0
    table[:, 1] = (np.arange(40) >= 4) & (np.arange(40) < 24)
    return pd.DataFrame(table).add_prefix("<i>t")


def test_it_gets_candidates_with_chances_and_a_size_and_no_talk_of_attractors(
    tmp_path, cli, no_figures
):
    small_study().T.astype(int).to_csv(tmp_path / "t.csv", index_label="taxon")
    out = tmp_path / "out"
    printed = " ".join(cli("infer", tmp_path / "t.csv", "cluster=serial", "--out", out).split())
    result = esabo.load(out)
    best = result.candidates.iloc[0]
    assert not result.edges["supported"].any()
    assert best[["source", "target", "sign"]].tolist() == ["<i>t0", "<i>t1", 1]
    assert result.candidates["chance"].is_monotonic_decreasing
    assert 0.1 < best["chance"] < 0.9
    assert 60 < best["samples_needed"] < 1000
    pd.testing.assert_frame_equal(pd.read_csv(out / "candidates.tsv", sep="\t"), result.candidates)

    assert "candidates, which are not findings" in printed
    assert f"chances of being real: '<i>t0' with '<i>t1', {best['chance']:.0%}" in printed
    assert re.search(r"About [\d,]+ independent samples in all would settle them", printed)
    assert "1 taxon could not be tested" in printed
    assert not re.search(
        r"attractor|bnet|evolution|fitness|Links help", printed.replace(str(tmp_path), "")
    )
    assert (out / "network.bnet").exists()
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;i&gt;t0" in page.partition('id="candidates"')[2]
    assert "<i>t0" not in page


def test_without_resamples_there_are_no_candidates():
    assert esabo.infer(small_study()).candidates.empty


def test_too_few_samples_could_not_be_tested(tmp_path, no_figures):
    result = esabo.infer(small_study()[::5], **QUICK)
    assert "could not be tested: with so few samples" in result.verdict
    assert not result.taxa["testable"].any()
    assert result.candidates.empty
    result.save(tmp_path)
    assert esabo.load(tmp_path).verdict == result.verdict


@pytest.mark.parametrize("flipped", [0.2, 0.33, 0.36, 0.5])
def test_links_are_said_to_help_only_beyond_doubt(flipped):
    rng = np.random.default_rng(0)
    table = rng.random((200, 34)) < 0.5
    table[:, 1] = table[:, 0] ^ (np.arange(200) < 200 * flipped)
    result = esabo.infer(table, **QUICK)
    said = re.search(
        r"Links (help|do not)[^(]*\(a gain of \S+ nats a sample; 95% interval (\S+)", result.verdict
    )
    assert (said is None) == result.edges.empty
    assert said is None or (said[1] == "help") == (float(said[2]) > 0)
    assert flipped > 0.2 or said[1] == "help"


def test_twins_are_found_in_a_small_study_but_not_among_its_rare_taxa():
    table = small_study().assign(twin=lambda t: t["<i>t5"], rare=lambda t: t["<i>t33"])
    twins = esabo.infer(table, "markov").taxa.dropna(subset="twin_of")
    assert twins[["taxon", "twin_of"]].values.tolist() == [["twin", "<i>t5"]]


def test_a_candidates_lineage_is_cut_at_its_start_so_that_its_genus_shows():
    table = small_study().add_prefix("k__Bacteria;p__Firmicutes;c__Clostridia;o__Clostridiales;g__")
    verdict = esabo.infer(table, **QUICK).verdict
    assert re.search(r"real: '\.\.\.\S+;g__<i>t0' with '\.\.\.\S+;g__<i>t1'", verdict)
