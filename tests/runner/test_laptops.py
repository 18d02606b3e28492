"""What differs on Windows, on macOS and on a login node, as far as Linux can imitate it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command import ESABO, assert_same_results, contents, run

from esabo.runner import files, terminal
from esabo.runner.process import allow_many_connections

FIXTURES = Path(__file__).parent / "tables" / "fixtures"
QUICK = ["method=markov", "resamples=20", "model.gradients=1"]


@pytest.fixture
def table(tmp_path):
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(8, 120)) + rng.normal(size=(8, 1)) * rng.normal(size=120)
    logs[1] += 2 * logs[0]
    names = ["α-Proteobacteria", "乳酸菌", *"cdefgh"]
    frame = pd.DataFrame(rng.poisson(np.exp(1 + logs.clip(-9, 6))), names).add_prefix("s")
    frame.to_csv(tmp_path / "table.tsv", sep="\t", index_label="taxon")
    return tmp_path / "table.tsv"


@pytest.mark.slow
def test_infer_with_spawned_workers_no_unix_modules_and_cp1252(table, tmp_path, cli):
    foreign = {
        "PYTHONPATH": str(Path(__file__).parents[1] / "foreign"),
        "PYTHONIOENCODING": "cp1252",
        # Windows has a lock of its own, which the imitation lacks.
        "PYTHONWARNINGS": "ignore:only soft file lock is available",
    }

    def as_on_windows(*words):
        done = subprocess.run([*ESABO, *words], env=os.environ | foreign, capture_output=True)
        assert not done.returncode, done.stderr
        assert b"Traceback" not in done.stderr
        assert b"Warning:" not in done.stderr
        return done.stdout.decode("cp1252")

    out = tmp_path / "spawned"
    printed = as_on_windows("infer", table, *QUICK, "--out", out)
    assert r"\u03b1-Proteobacteria" in printed
    assert r"\u4e73\u9178\u83cc" in as_on_windows("explain", out, "乳酸菌")
    assert "BIOM" in as_on_windows("inspect", FIXTURES / "hdf5.biom")
    cli("infer", table, *QUICK, "cluster=serial", "--out", tmp_path / "serial")
    assert_same_results(out, tmp_path / "serial")
    shown = "*.tsv", "*.txt", "*.graphml", "figures/*.png"
    assert contents(out, *shown) == contents(tmp_path / "serial", *shown)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore the limit")
def test_a_login_nodes_limit_on_memory_is_enough_and_too_little_is_named(table, tmp_path):
    def limited(kilobytes, status):
        command = [*ESABO, "infer", table, *QUICK, "--out", tmp_path / str(kilobytes)]
        return run(["bash", "-c", f'ulimit -v {kilobytes}; exec "$@"', "-", *command], status)

    assert "report.html" in limited(2_000_000, 0)
    assert "ulimit -v allows a process 0.2 GB" in limited(200_000, 1)


def test_our_own_symbols_have_stand_ins_and_other_letters_their_codes():
    terminal.print_any_letter()
    assert "q ≤ −é, α".encode("cp1252", "esabo") == b"q <= -\xe9, \\u03b1"


def test_advice_is_quoted_for_the_command_prompt(monkeypatch):
    assert terminal.quoted("body site=gut") == "'body site=gut'"
    monkeypatch.setattr(terminal.sys, "platform", "win32")
    assert [terminal.quoted(word) for word in ("body site=gut", "a=b")] == [
        '"body site=gut"',
        "a=b",
    ]


def test_a_pattern_is_expanded_where_the_shell_has_not(cli, tmp_path):
    folder = FIXTURES / "cases" / "metaphlan_folder"
    assert cli("inspect", folder / "*.txt") == cli("inspect", *sorted(folder.glob("*.txt")))
    for name in ("a [1].tsv", "a 1.tsv"):
        (tmp_path / name).touch()
    assert terminal.expanded(f"{tmp_path}/* [1].tsv") == [f"{tmp_path}/a [1].tsv"]
    assert "*.none" in cli("inspect", tmp_path / "*.none", status=2)


@pytest.fixture
def held_open(monkeypatch):
    """Refuse to replace the files with these names, each so many times, as Windows would."""
    refusals, replace = {}, Path.replace

    def as_on_windows(self, target):
        if refusals.get(target.name, 0) > 0:
            refusals[target.name] -= 1
            error = PermissionError(13, "Access is denied")
            error.winerror = 5
            raise error
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(files, "BRIEF_PATIENCE", 0.2)
    return refusals


def test_a_file_that_is_open_for_a_moment_is_waited_for(
    table, tmp_path, cli, held_open, no_figures
):
    held_open |= {"zarr.json": 2, "c.0.0": 2, "results.zarr": 2, "edges.tsv": 1}
    assert "another program" not in cli(
        "infer", table, *QUICK, "cluster=serial", "--out", tmp_path / "o"
    )
    assert not any(held_open.values())


def test_a_table_that_stays_open_gets_a_new_one_beside_it(
    table, tmp_path, cli, held_open, no_figures
):
    cli("infer", table, *QUICK, "cluster=serial", "--out", out := tmp_path / "o")
    edges, held_open["edges.tsv"] = (out / "edges.tsv").read_bytes(), 10**6
    (out / "edges.tsv").write_text("old")
    (out / "report.html").unlink()
    assert "The new one is edges.new.tsv" in cli("report", out)
    assert contents(out, "edges*") == {"edges.tsv": b"old", "edges.new.tsv": edges}
    assert (out / "report.html").exists()


def test_a_store_that_stays_open_is_named(table, tmp_path, cli, held_open, monkeypatch):
    monkeypatch.setattr(files, "PATIENCE", 0.1)
    held_open["zarr.json"] = 10**6
    said = cli("infer", table, *QUICK, "cluster=serial", "--out", tmp_path / "o", status=1)
    assert "zarr.json is open in another program" in said


def test_a_login_nodes_limit_on_open_files_is_raised_for_a_scheduler():
    resource = pytest.importorskip("resource")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard))
        allow_many_connections()
        assert resource.getrlimit(resource.RLIMIT_NOFILE) == (min(hard, 16_384), hard)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
