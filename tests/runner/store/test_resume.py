import errno
import json
import os
import shutil

import pytest
from command import SWEEP, assert_same_results
from needs import slow

import esabo
from esabo.core.search.evolution.method import Evolution
from esabo.runner import files
from esabo.runner.jobs import tasks

SERIAL = ["run", *SWEEP, "cluster=serial"]

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def epochs(monkeypatch):
    """Records each (taxa, replicate, epoch) computed, and saves after each round."""
    seen, advance = [], Evolution.advance

    def spy(self, problem, island, index, epoch):
        seen.append((problem.settings.data.taxa, problem.replicate, epoch))
        return advance(self, problem, island, index, epoch)

    monkeypatch.setattr(Evolution, "advance", spy)
    monkeypatch.setattr(tasks, "_LONGEST_TASK", 1e-9)
    monkeypatch.setattr("esabo.runner.store.write._LONGEST_WAIT", 0)
    return seen


def stop_in_epoch_2(cli, directory, monkeypatch):
    advance = Evolution.advance

    def interrupted(self, problem, island, index, epoch):
        if epoch == 2:
            raise KeyboardInterrupt
        return advance(self, problem, island, index, epoch)

    with monkeypatch.context() as patch:
        patch.setattr(Evolution, "advance", interrupted)
        cli(*SERIAL, "--out", directory, status=1)


def test_an_evolution_goes_on_from_its_last_epoch(
    tmp_path, cli, serial_results, epochs, monkeypatch
):
    stop_in_epoch_2(cli, tmp_path, monkeypatch)
    assert "2 done, 0 failed, 1 begun, 5 waiting" in cli("status", tmp_path)
    assert "2 of 8 runs are done" in cli("report", tmp_path)
    cli(*SERIAL, "--out", tmp_path)
    assert len(epochs) == 3 * len(set(epochs)) == 3 * 4 * 4  # islands × runs × epochs, none twice
    assert_same_results(tmp_path, serial_results)
    assert not (tmp_path / "checkpoints").exists()


@pytest.mark.slow
def test_a_damaged_checkpoint_costs_only_time(tmp_path, cli, serial_results, epochs, monkeypatch):
    stop_in_epoch_2(cli, tmp_path, monkeypatch)
    (checkpoint,) = tmp_path.glob("checkpoints/*")
    checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    cli(*SERIAL, "--out", tmp_path)
    assert_same_results(tmp_path, serial_results)


def test_raising_replicates_computes_only_the_new_ones(tmp_path, cli, serial_results, epochs):
    cli(*SERIAL, "replicates=1", "--out", tmp_path)
    epochs.clear()
    cli(*SERIAL, "--out", tmp_path)
    assert {replicate for _, replicate, _ in epochs} == {1}
    assert_same_results(tmp_path, serial_results)
    assert "already done" in cli(*SERIAL, "--out", tmp_path)


@pytest.mark.parametrize(
    ("writes", "grown"),
    [
        (81, False),
        *slow(*((writes, False) for writes in (0, 2, 23, 120))),
        *slow(*((writes, True) for writes in (0, 4, 20, 47, 90))),
    ],
)
def test_a_disk_that_fills_at_any_write_loses_nothing(
    tmp_path, cli, serial_results, epochs, monkeypatch, writes, grown
):
    if grown:
        cli(*SERIAL, "replicates=1", "--out", tmp_path)
    left = iter(range(writes))

    def fsync(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(files.os, "fsync", fsync)
        assert "The disk is full" in cli(*SERIAL, "--out", tmp_path, status=1)
    cli(*SERIAL, "--out", tmp_path)
    assert_same_results(tmp_path, serial_results)


@pytest.mark.slow
def test_one_failing_run_does_not_stop_the_others(tmp_path, cli, serial_results, monkeypatch):
    advance = Evolution.advance

    def faulty(self, problem, island, index, epoch):
        if (problem.settings.data.taxa, problem.replicate, index) == (8, 0, 1):
            raise ZeroDivisionError("planted")
        return advance(self, problem, island, index, epoch)

    with monkeypatch.context() as patch:
        patch.setattr(Evolution, "advance", faulty)
        assert "1 of the runs failed" in cli(*SERIAL, "--out", tmp_path, status=1)
    status = cli("status", tmp_path)
    assert "7 done, 1 failed" in status
    assert "ZeroDivisionError: planted" in status
    assert "in faulty" in (tmp_path / "failures.log").read_text()
    cli(*SERIAL, "--out", tmp_path)
    assert_same_results(tmp_path, serial_results)


def test_settings_that_prove_impossible_can_be_corrected_in_place(tmp_path, cli):
    command = ["run", "cluster=serial", "method=threshold", "replicates=1", "data.taxa=5"]
    printed = cli(*command, "data.min_attractors=32", "--out", tmp_path, status=2)
    assert "Ask for fewer attractors" in printed
    assert "1 of 1 runs are done" in cli(*command, "--out", tmp_path)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ("seed=12", "seed: 11 in the store, 12 now"),
        ("replicates=1", "replicates: 2 in the store, 1 now"),
        ("data.taxa=8", "sweep points: 4 in the store, 2 now"),
    ],
)
def test_other_settings_are_refused_with_the_difference(
    tmp_path, cli, serial_results, change, difference
):
    shutil.copytree(serial_results, tmp_path, dirs_exist_ok=True)
    assert difference in cli(*SERIAL, change, "--out", tmp_path, status=2)
    assert_same_results(tmp_path, serial_results)


@pytest.mark.slow
def test_a_changed_table_is_refused_and_a_moved_one_is_not(tmp_path, cli):
    table, options = tmp_path / "a.csv", ["method=threshold", "cluster=serial", "--out", tmp_path]
    table.write_text("taxon,s1,s2,s3\na,1,0,2\nb,0,3,1\nc,2,2,0\n")
    cli("infer", table, *options)
    table = table.rename(tmp_path / "b.csv")
    assert "already done" in cli("infer", table, *options)
    assert "--threshold: not given" in cli("infer", table, "--threshold", "2", *options, status=2)
    table.write_text(table.read_text().replace("3,1", "4,1"))
    assert "table SHA-256" in cli("infer", table, *options, status=2)


@pytest.mark.parametrize("name", ["notes.txt", "summary.tsv", "figures/a.png", "results.zarr/a"])
def test_a_users_files_are_never_touched(tmp_path, cli, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    cli(*SERIAL, "--out", tmp_path, status=0 if name == "notes.txt" else 2)
    assert (tmp_path / name).read_text() == "mine"
    assert "Cannot write" in cli(*SERIAL, "--out", tmp_path / name, status=2)


def test_a_newer_format_is_refused(tmp_path, serial_results):
    shutil.copytree(serial_results, tmp_path, dirs_exist_ok=True)
    metadata = json.loads((path := tmp_path / "results.zarr" / "zarr.json").read_text())
    metadata["attributes"]["esabo_format"] += 1
    path.write_text(json.dumps(metadata))
    with pytest.raises(esabo.InputError, match="Upgrade esabo"):
        esabo.open_results(tmp_path)


def test_a_table_that_is_now_read_differently_is_not_resumed(tmp_path, cli, monkeypatch):
    (table := tmp_path / "a.csv").write_text("taxon,s1,s2,s3\na,1,0,2\nb,0,3,1\n-1,2,2,0\n")
    command = "infer", table, "method=threshold", "resamples=0", "cluster=serial", "--out", tmp_path
    with monkeypatch.context() as patch:
        patch.setattr("esabo.runner.tables.prepare.ranks.is_leftover", lambda label: False)
        cli(*command)
    assert "an earlier esabo read it differently" in cli(*command, status=2)
