import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import esabo

QUICK = ["method=evolution", "cluster=serial", "evolution.generations=20", "fitness.repeats=3"]
QUICK += ["resamples=0"]


def write_table(path, presence):
    presence.T.astype(int).to_csv(path, sep="\t", index_label="taxon")
    return path


@pytest.fixture
def presence():
    rows = np.random.default_rng(0).random((40, 7)) < [0.5, 0.5, 1, 0.4, 0, 0.3, 0.6]
    names = ["=cmd()", "<b>&é", "always", "$a$", "never", 'say "x"', "NA"]
    return pd.DataFrame(rows, [f"s{k}" for k in range(40)], names)


@pytest.mark.slow
def test_the_demonstration_compares_scores_with_evolution(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = cli("run", "cluster=serial")
    (directory,) = (tmp_path / "esabo-results").iterdir()
    assert directory.name in printed
    summary = pd.read_csv(directory / "summary.tsv", sep="\t")
    medians = summary.groupby("method")[["fitness", "link_jaccard"]].median()
    assert summary["replicate"].tolist() == [*range(20)] * 2
    assert medians.loc["evolution"].tolist() == [1, 1]
    assert (medians.loc["threshold"] < 0.9).all()
    assert (directory / "figures" / "link_jaccard.png").read_bytes().startswith(b"\x89PNG")


def test_infer_names_links_and_equals_the_python_function(tmp_path, cli, presence):
    table, out = write_table(tmp_path / "t.tsv", presence), tmp_path / "a #b?é"
    printed = cli("infer", table, *QUICK[:2], "--out", out, *QUICK[2:], "seed=3")
    assert "'always'" in printed
    assert "'never'" in printed
    result = esabo.infer(
        presence, "evolution", seed=3, generations=20, settings={"fitness.repeats": 3}
    )
    edges = pd.read_csv(out / "edges.tsv", sep="\t", keep_default_na=False)
    assert "'=cmd()" in set(edges["source"])  # text to a spreadsheet
    pd.testing.assert_frame_equal(edges.replace("'=cmd()", "=cmd()"), result.edges)
    store = esabo.open_results(out).isel(point=0, replicate=0)
    assert store["network"].to_pandas().equals(result.network)
    assert store["fitness"].item() == result.fitness
    assert "link_jaccard" not in pd.read_csv(out / "summary.tsv", sep="\t")
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;b&gt;&amp;é" in page
    assert "<b>&é" not in page


def test_saliva(tmp_path, cli, saliva_table, no_figures):
    printed = cli("infer", saliva_table, *QUICK, "--out", tmp_path)
    assert "23 varying taxa, 85 distinct patterns" in printed
    assert "Bacteroidia" in printed
    assert "Bacteroidia" not in (tmp_path / "edges.tsv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("generations=5", "Did you mean evolution.generations?"),
        ("evolution.islnds=2", "Did you mean evolution.islands"),
        ("+extra=1", "no setting 'extra'"),
        ("method=magic", "Choose from: auto, threshold"),
        ("experiment=magic", "Choose from: all_attractors"),
        ("cluster=cloud", "Choose from: local"),
        ("replicates=0", "replicates must be from 1"),
        ("replicates=many", "a whole number"),
        ("replicates=2.5", "a whole number"),
        ("seed=-1", "seed must be from 0"),
        ("seed=null", "a whole number"),
        ("data.fraction=1.5", "from 0 to 1"),
        ("data.fraction=0", "above 0"),
        ("data.fraction=nan", "a number"),
        ("data.taxa=40", "too many to enumerate"),
        ("data.positive_links=200", "14 to 105 links"),
        ("data.min_attractors=40000", "only 32,768 states"),
        ("evolution.population=1 evolution.islands=2", "evolution.migrants"),
        ("seed=1,2", "use: esabo run -m"),
        ("-m cluster.workers=1,2", "cannot be swept"),
        ("-m seed=interval(0,1)", "lists no values"),
        ("table.tsv", "KEY=VALUE"),
        ("experiment=saliva", "--table"),
        ("--rank class", "need a table"),
        ("--config-dir nowhere", "not a folder"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, cli, arguments, message):
    assert message in cli("run", *arguments.split(), "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


def test_bad_tables_for_infer(tmp_path, cli, presence):
    table = write_table(tmp_path / "t.tsv", presence[["$a$", "always", "never"]])
    assert "at least two varying taxa" in cli("infer", table, "--out", tmp_path / "o", status=2)
    assert "simulated data" in cli("infer", table, "data.fraction=0.5", status=2)
    assert "absent.tsv" in cli("infer", tmp_path / "absent.tsv", status=2)


def test_a_missing_extra_gets_its_install_command(tmp_path, cli, monkeypatch):
    for module in ("batch", "fleet", "job_scripts"):
        monkeypatch.delitem(sys.modules, f"esabo.runner.clusters.{module}", raising=False)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    assert 'pip install ".[batch]"' in cli("run", "cluster=pbs", "--out", tmp_path, status=2)


def test_a_dry_run_lists_the_work_and_writes_nothing(tmp_path, cli):
    sweep = ["-m", "method=evolution", "data.taxa=8,9", "evolution.islands=3", "replicates=5"]
    printed = cli("run", *sweep, "evolution.generations=250", "--dry-run", "--out", tmp_path / "o")
    assert "2 points, 10 runs, at most 90 tasks" in printed
    assert "Expected size" in printed
    assert not (tmp_path / "o").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, esabo.runner.cli; print({'numpy', 'hydra', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "set()\n"
