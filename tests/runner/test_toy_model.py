"""A model from outside the package needs nothing but its entry in the registry."""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import toy_model
from command import assert_same_results, contents, run
from toy_model import BATCH, BATCHES, Slopes, Toy

import esabo
from esabo.runner.jobs import dispatch, tasks

pytestmark = pytest.mark.usefixtures("toy")

SWEEP = ["run", "-m", "method=threshold,toy", "data.taxa=8", "replicates=3"]


@pytest.fixture
def infer(tmp_path):
    """The command for a table in which d brings a, though a is often there without it."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((300, 4)) < (0.2, 0.5, 0.5, 0.1), columns=list("abcd"))
    table["a"] |= table["d"]
    table.add_prefix("s", axis=0).T.astype(int).to_csv(tmp_path / "t.csv", index_label="taxon")
    return ["infer", tmp_path / "t.csv", "method=toy", "cluster=serial", "--out"]


@pytest.fixture
def draws(monkeypatch):
    """Lists the resamples as they are drawn."""
    seen, draw = [], toy_model.draw

    def spy(*arguments):
        seen.append(arguments[-1])
        return draw(*arguments)

    monkeypatch.setattr(toy_model, "draw", spy)
    return seen


def test_its_links_keep_their_direction_in_every_output(infer, tmp_path, cli):
    cli(*infer, out := tmp_path / "out")
    edges = pd.read_csv(out / "edges.tsv", sep="\t")
    assert edges[["source", "target", "sign"]].values.tolist() == [["d", "a", 1]]
    assert edges["slope"][0] == pytest.approx(0.8, abs=0.1)
    store = esabo.open_results(out).isel(point=0, replicate=0)
    assert store["slope"].sel(taxon="d", other_taxon="a") == edges["slope"][0]
    assert store["steepest"].shape == (BATCHES * BATCH,)
    result = esabo.load(out)
    assert (result.network.loc["d", "a"], result.network.loc["a", "d"]) == (1, 0)
    for graph in (result.to_networkx(), nx.read_graphml(out / "network.graphml")):
        assert (graph.is_directed(), list(graph.edges)) == (True, [("d", "a")])
    assert (out / "figures" / "network.png").exists()
    assert '"directed": true' in (out / "report.html").read_text("utf-8")
    assert "gives no predictions" in cli("predict", out, "--add", "a", status=2)


def test_it_resumes_after_its_last_step(infer, tmp_path, cli, no_figures, draws, monkeypatch):
    monkeypatch.setattr(tasks, "_LONGEST_TASK", 1e-9)
    monkeypatch.setattr(dispatch, "_ROUND_TRIP", 1e-9)
    draw = toy_model.draw

    def interrupted(*arguments):
        if arguments[-1] == 2 * BATCH:
            raise KeyboardInterrupt
        return draw(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(toy_model, "draw", interrupted)
        cli(*infer, tmp_path / "cut", status=1)
    assert "1 begun" in cli("status", tmp_path / "cut")
    cli(*infer, tmp_path / "cut")
    assert draws == list(range(BATCHES * BATCH))
    cli(*infer, tmp_path / "whole")
    assert_same_results(tmp_path / "cut", tmp_path / "whole")


@pytest.mark.slow
def test_it_is_swept_on_dask_beside_our_own_methods(tmp_path, cli, no_figures, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(toy_model.__file__).parent))
    run([sys.executable, toy_model.__file__, *SWEEP, "--out", tmp_path / "dask"])
    assert "toy" in (tmp_path / "dask" / "report.html").read_text("utf-8")
    assert (tmp_path / "dask" / "figures" / "roc.png").exists()
    cli(*SWEEP, "cluster=serial", "--out", tmp_path / "serial")
    assert_same_results(tmp_path / "dask", tmp_path / "serial")
    runs = pd.read_csv(tmp_path / "dask" / "summary.tsv", sep="\t")
    assert runs["link_jaccard"].notna().all()
    assert runs["fitness"].isna().tolist() == [False] * 3 + [True] * 3


def test_a_new_revision_keeps_the_old_store_and_computes_only_its_own_runs(
    tmp_path, cli, no_figures, draws, monkeypatch
):
    cli(*SWEEP, "cluster=serial", "--out", tmp_path)
    before = contents(tmp_path, "*.tsv", "*.html", "results.zarr/**/*")
    draws.clear()
    monkeypatch.setattr(Toy, "revision", 2)
    monkeypatch.setattr("esabo.core.search.baselines.Threshold.advance", None)
    printed = cli(*SWEEP, "cluster=serial", "--out", tmp_path)
    assert (
        f"method=toy differ from today's. It is kept whole in {tmp_path / 'earlier-1'}" in printed
    )
    assert contents(tmp_path / "earlier-1") == before
    assert len(draws) == 3 * BATCHES * BATCH
    assert esabo.open_results(tmp_path).attrs["revisions"] == [1, 2]
    assert "already done" in cli(*SWEEP, "cluster=serial", "--out", tmp_path)


def test_a_new_variable_needs_no_new_revision(infer, tmp_path, cli, no_figures, monkeypatch):
    with monkeypatch.context() as earlier:
        specs = {"slope": Slopes.variables()["slope"]}
        earlier.setattr(Slopes, "variables", lambda: specs)
        earlier.setattr(toy_model, "draw", lambda *_: 1 / 0)
        cli(*infer, tmp_path / "out", status=1)
    assert "steepest" not in esabo.open_results(tmp_path / "out")
    (tmp_path / "out" / "checkpoints").mkdir()
    np.savez(tmp_path / "out" / "checkpoints" / "0-0.npz")  # so the store is not just replaced
    assert "earlier" not in cli(*infer, tmp_path / "out")
    assert esabo.open_results(tmp_path / "out")["steepest"].notnull().all()


def test_a_value_that_breaks_its_spec_fails_the_run(infer, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(toy_model, "Slopes", lambda slope, steepest: Slopes(steepest, steepest))
    printed = cli(*infer, tmp_path / "out", status=1)
    assert "slope is float64 of shape (12,), but its spec is float64 of at most (4, 4)" in printed
