import os
import signal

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


@pytest.mark.parametrize("workers", [1, 2])
def test_workers_give_the_serial_results(tmp_path, serial_results, workers):
    run([*ESABO, "run", *SWEEP, f"cluster.workers={workers}", "--out", tmp_path])
    assert_same_results(tmp_path, serial_results)


def test_a_run_is_private_and_survives_a_killed_worker(tmp_path, gate, serial_results, cli):
    with started([*ESABO, "run", *SWEEP, "cluster.workers=2", "--out", tmp_path]) as process:
        wait_for_checkpoint(tmp_path)
        assert listening_addresses(process.family()) == {"127.0.0.1"}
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
