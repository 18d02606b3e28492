import numpy as np
import pandas as pd
import pytest
from command import assert_same_results

import esabo
from esabo.core.boolean.patterns import distinct_rows
from esabo.core.data import simulate
from esabo.core.data.lotka_volterra import sequenced_communities
from esabo.core.judgement import null_search, resample
from esabo.core.models.steps import judging
from esabo.runner.jobs import dispatch, tasks
from esabo.runner.jobs.run import Timing
from esabo.runner.store import write

QUICK = {"resamples": 30, "settings": {"anneal.effort": 0.3, "anneal.islands": 2}}
QUICK_KEYS = ["resamples=30", "anneal.effort=0.3", "anneal.islands=2"]


def test_links_of_a_real_network_are_supported_and_its_coverage_is_found():
    rng = np.random.default_rng(0)
    truth = simulate.random_network(15, 10, 10, rng, 201)
    clean = simulate.random_start_samples(truth, 300, "threshold", rng)
    result = esabo.infer(simulate.misread(clean, 0.02, rng), **QUICK)
    supported = result.edges[result.edges["supported"]]
    right = truth[supported["source"], supported["target"]] == supported["sign"]
    assert right.sum() >= 14
    assert right.mean() >= 0.9
    assert result.verdict.startswith(f"Evidence of interactions: {len(supported)} of")
    assert "not proof of cause" in result.verdict
    assert result.edges["supported"].is_monotonic_decreasing
    _, low, high = result.completeness
    assert 0.05 < low < len(distinct_rows(clean)[0]) / len(esabo.attractors(truth)) < high < 0.9


@pytest.mark.parametrize("method", ["auto", "threshold"])
@pytest.mark.parametrize("depth_spread", [0, 1.5])
def test_independent_taxa_give_no_evidence(method, depth_spread):
    rng = np.random.default_rng(0)
    reads = rng.uniform(0.1, 2, 12) * rng.lognormal(0, depth_spread, (200, 1))
    result = esabo.infer(rng.poisson(reads) > 0, method, **QUICK)
    assert result.verdict.startswith("No evidence of interactions.")
    assert ("no better than independent" in result.verdict) == (depth_spread == 0)
    assert ("The network is empty" in result.verdict) == result.edges.empty
    assert not result.edges["supported"].any()
    assert result.completeness is None


def test_coverage_is_withheld_where_the_samples_are_no_attractors():
    rng = np.random.default_rng(0)
    table = rng.random((300, 12)) < np.linspace(0.05, 0.4, 12)
    table[:, 10] = table[:, 11] ^ (rng.random(300) < 0.2)
    result = esabo.infer(table, **QUICK)
    assert result.verdict.startswith("Evidence of interactions: 1 of")
    assert len(result.edges) <= 2  # none that would only make the samples pass for attractors
    assert "attractor" not in result.verdict
    assert result.completeness is None
    assert "withheld: the model does not fit" in esabo.infer(table, "anneal", **QUICK).verdict


@pytest.mark.slow
def test_coverage_is_withheld_for_interactions_of_another_kind():
    rng = np.random.default_rng(0)
    table = sequenced_communities(simulate.random_network(12, 8, 8, rng), 600, rng)
    result = esabo.infer(table, **QUICK)
    assert result.verdict.startswith("Evidence of interactions")
    assert result.completeness is None


def test_a_subjects_repeated_samples_are_no_evidence():
    subjects = np.repeat(np.arange(15), 12)
    table = (np.random.default_rng(0).random((15, 10)) < 0.5)[subjects]
    assert esabo.infer(table, **QUICK).edges["supported"].any()
    assert esabo.infer(table, subjects=subjects, **QUICK).verdict.startswith("No evidence")


@pytest.mark.slow
def test_copies_of_a_subjects_sample_leave_a_links_q_value_as_it_was():
    rng = np.random.default_rng(0)
    table = rng.random((120, 34)) < 0.5
    table[:, 1] = table[:, 0] ^ (rng.random(120) < 0.2)
    subjects, options = np.repeat(np.arange(120), 4), {"resamples": 20, "method": "markov"}
    once, copied = (
        esabo.infer(table, **options),
        esabo.infer(table[subjects], subjects=subjects, **options),
    )
    first, second = (np.log10(result.edges["q_value"][0]) for result in (once, copied))
    assert -12 < first < -2
    assert second == pytest.approx(first, abs=0.3)


@pytest.fixture
def two_sites():
    """Taxa a and b prefer one site and c the other; only d and e interact."""
    rng, site = np.random.default_rng(0), np.arange(300) % 2 == 1
    table = pd.DataFrame(rng.random((300, 10)) < 0.5, columns=list("abcdefghij"))
    for taxon, source, flipped in (("a", site, 0.1), ("b", site, 0.1), ("c", site, 0.9)):
        table[taxon] = source ^ (rng.random(300) < flipped)
    table["e"] = table["d"] ^ (rng.random(300) < 0.08)
    table = table.add_prefix("s", axis=0)
    return table, pd.Series(np.where(site, "north", "south"), table.index, name="site")


def supported_pairs(edges):
    return sorted((edges["source"] + edges["target"])[edges["supported"]])


@pytest.mark.slow
def test_links_that_groups_explain_are_not_supported(tmp_path, cli, two_sites, no_figures):
    table, site = two_sites
    blind = {"resamples": 30, "settings": {"model.gradients": 0}}
    assert len(supported_pairs(esabo.infer(table, **blind).edges)) > 1
    assert supported_pairs(esabo.infer(table, groups=site, **blind).edges) == ["de"]
    result = esabo.infer(table, groups=site[::-1], **QUICK)  # matched by id
    assert supported_pairs(result.edges) == ["de"]

    table.T.astype(int).to_csv(tmp_path / "t.csv", index_label="taxon")
    site.sort_values().to_csv(tmp_path / "m.csv", index_label="sample")
    command = ["infer", tmp_path / "t.csv", "cluster=serial", *QUICK_KEYS, "--out", tmp_path / "o"]
    assert "--group needs sample metadata" in cli(*command, "--group", "site", status=2)
    command += ["--metadata", tmp_path / "m.csv"]
    assert "--subject names 'host'" in cli(*command, "--subject", "host", status=2)
    assert "Evidence of interactions: 1 of" in cli(*command, "--group", "site")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "o/edges.tsv", sep="\t"), result.edges)
    assert "the covariates (site)" in (tmp_path / "o/report.html").read_text("utf-8")
    site[1:].to_csv(tmp_path / "m.csv", index_label="sample")
    assert "has no value for 's0'" in cli(*command, "--subject", "site", status=2)


@pytest.mark.parametrize("labels", [[1, 2], [1, None, 3], pd.Series([1, 2, 3], [0, 1, 7])])
def test_labels_must_cover_every_sample(labels):
    with pytest.raises(
        esabo.InputError, match=r"for each of the 3 samples|no (value|row) for '[12]'"
    ):
        esabo.infer(pd.DataFrame(np.eye(3)), subjects=labels)


@pytest.mark.parametrize(
    ("method", "stops"),
    [
        ("anneal", [("trial", 1), ("search", 1), ("search", 8), ("resamples", 1)]),
        ("auto", [("trial", 1), ("resamples", 1)]),
    ],
)
@pytest.mark.slow
def test_workers_and_interruptions_change_nothing(
    tmp_path, cli, two_sites, no_figures, monkeypatch, method, stops
):
    two_sites[0].T.astype(int).to_csv(tmp_path / "t.csv", index_label="taxon")
    command = ["infer", tmp_path / "t.csv", f"method={method}", *QUICK_KEYS]
    cli(*command, "cluster.workers=2", "--out", tmp_path / "workers")

    monkeypatch.setattr(tasks, "_LONGEST_TASK", 1e-9)
    monkeypatch.setattr(dispatch, "_ROUND_TRIP", 1e-9)
    monkeypatch.setattr(judging, "_RESAMPLES_AT_ONCE", 10)
    note, draw, ended, drawn = Timing.note, resample.draw_resample, [], []
    monkeypatch.setattr(Timing, "note", lambda *a: ended.append(a[1].kind) or note(*a))
    monkeypatch.setattr(resample, "draw_resample", lambda *a: drawn.append(a[-1]) or draw(*a))
    record = write.Recorder.record
    for kind, steps in stops:

        def record_and_stop(recorder, runs, kind=kind, steps=steps):
            record(recorder, runs)
            if ended.count(kind) == steps:
                raise KeyboardInterrupt

        ended.clear()
        with monkeypatch.context() as patch:
            patch.setattr(write.Recorder, "record", record_and_stop)
            cli(*command, "cluster=serial", "--out", tmp_path / "stopped", status=1)
    cli(*command, "cluster=serial", "--out", tmp_path / "stopped")
    assert drawn == list(range(30))
    assert_same_results(tmp_path / "workers", tmp_path / "stopped")


@pytest.mark.slow
def test_only_a_report_pays_for_searches_on_null_tables(
    tmp_path, cli, two_sites, no_figures, monkeypatch
):
    two_sites[0].T.astype(int).to_csv(tmp_path / "t.csv", index_label="taxon")
    settings = ["method=anneal", *QUICK_KEYS, "cluster=serial"]
    cli("infer", tmp_path / "t.csv", *settings, "--out", tmp_path / "out")
    stored = esabo.open_results(tmp_path / "out").squeeze()
    assert stored["null_max_fitness"][:2, 0].notnull().all()

    monkeypatch.setattr(
        null_search, "advance_null", lambda *_: pytest.fail("searched a null table")
    )
    edges = esabo.infer(two_sites[0], "anneal", **QUICK).edges
    written = pd.read_csv(tmp_path / "out" / "edges.tsv", sep="\t")
    assert len(edges)
    for column in ("confidence", "q_value"):
        np.testing.assert_allclose(edges[column], written[column], atol=1e-3)
