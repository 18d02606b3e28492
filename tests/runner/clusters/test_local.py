import asyncio
import os
import signal
from pathlib import Path

import pytest
from command import (
    ESABO,
    SWEEP,
    assert_same_results,
    is_alive,
    listening_addresses,
    run,
    started,
    wait_for_checkpoint,
    wait_until,
)
from distributed import LocalCluster
from distributed.comm import connect
from needs import slow


def answers_as_dask(address):
    async def greet():
        (await connect("tcp://{}:{}".format(*address), timeout=0.7)).abort()

    try:  # Dask's own timeout does not cover a peer that accepts and stays silent
        asyncio.run(asyncio.wait_for(greet(), 1.5))
    except OSError:
        return False
    return True


def test_a_plain_scheduler_answers_so():
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as plain:
        assert answers_as_dask(("127.0.0.1", plain.scheduler.port))


@pytest.mark.slow
def test_one_table_needs_no_cluster_and_survives_a_killed_worker(tmp_path, gate, cli, no_figures):
    table = Path(__file__).parents[3] / "examples" / "patients.tsv"
    infer = "infer", table, "method=evolution", "evolution.generations=200", "resamples=0"
    with started([*ESABO, *infer, "cluster.workers=2", "--out", tmp_path / "a"]) as process:
        wait_for_checkpoint(tmp_path / "a")
        family = process.family()
        assert not listening_addresses(family)
        for worker in family[1:]:
            worker.kill()
        gate.unlink()
        process.finish()
    cli(*infer, "cluster=serial", "--out", tmp_path / "b")
    assert_same_results(tmp_path / "a", tmp_path / "b")


@pytest.mark.parametrize("workers", [2, *slow(1)])
def test_workers_give_the_serial_results(tmp_path, serial_results, workers):
    run([*ESABO, "run", *SWEEP, f"cluster.workers={workers}", "--out", tmp_path])
    assert_same_results(tmp_path, serial_results)


@pytest.mark.slow
def test_a_worker_that_is_killed_as_it_starts_is_replaced(tmp_path, serial_results):
    with started([*ESABO, "run", *SWEEP, "cluster.workers=1", "--out", tmp_path]) as process:
        (worker,) = wait_until(
            lambda: [child for child in process.family() if "spawn_main" in str(child.cmdline())]
        )
        worker.kill()
        process.finish()
    assert_same_results(tmp_path, serial_results)


@pytest.mark.slow
def test_a_run_is_private_and_survives_a_killed_worker(tmp_path, gate, serial_results, cli):
    with started([*ESABO, "run", *SWEEP, "cluster.workers=2", "--out", tmp_path]) as process:
        wait_for_checkpoint(tmp_path)
        addresses = listening_addresses(process.family())
        assert {address.ip for address in addresses} == {"127.0.0.1"}
        assert not any(map(answers_as_dask, addresses))
        next(child for child in process.family() if "spawn_main" in str(child.cmdline())).kill()
        assert "A run is in progress" in cli("status", tmp_path)
        assert "Another run is using" in cli("run", *SWEEP, "--out", tmp_path, status=2)
        gate.unlink()
        process.finish()
    assert_same_results(tmp_path, serial_results)


@pytest.mark.parametrize(
    ("send", "number", "status"),
    [(os.killpg, signal.SIGINT, 1), (os.kill, signal.SIGTERM, 1), (os.kill, signal.SIGKILL, -9)],
    ids=["Ctrl-C, which reaches the whole group", "SIGTERM", "SIGKILL"],
)
@pytest.mark.slow
def test_signals_leave_no_process_and_lose_no_result(
    tmp_path, gate, serial_results, cli, no_figures, send, number, status
):
    with started([*ESABO, "run", *SWEEP, "cluster.workers=1", "--out", tmp_path]) as process:
        wait_for_checkpoint(tmp_path)
        family = process.family()
        send(process.pid, number)
        assert ("Stopped. Repeat the command" in process.finish(status)) == (status == 1)
        wait_until(lambda: not any(map(is_alive, family)))
    assert "No run is in progress" in cli("status", tmp_path)
    cli("run", *SWEEP, "cluster=serial", "--out", tmp_path)
    assert_same_results(tmp_path, serial_results)
