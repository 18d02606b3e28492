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


def test_a_run_is_private_and_survives_a_killed_worker(tmp_path, long_sweep, undisturbed, cli):
    with started([*ESABO, "run", *long_sweep, "cluster.workers=2", "--out", tmp_path]) as process:
        wait_for_checkpoint(tmp_path)
        assert listening_addresses(process.family()) == {"127.0.0.1"}
        next(child for child in process.family() if "spawn_main" in str(child.cmdline())).kill()
        process.send_signal(signal.SIGSTOP)  # so that it cannot end before the next two commands
        assert "A run is in progress" in cli("status", tmp_path)
        assert "Another run is using" in cli("run", *long_sweep, "--out", tmp_path, status=2)
        process.send_signal(signal.SIGCONT)
        process.finish()
    assert_same_results(tmp_path, undisturbed)


def test_signals_leave_no_process_and_lose_no_result(
    tmp_path, long_sweep, undisturbed, cli, no_figures
):
    def saved():
        return {(path, path.stat().st_mtime_ns) for path in tmp_path.glob("checkpoints/*.npz")}

    for send, number, status in (
        (os.killpg, signal.SIGINT, 1),  # Ctrl-C reaches the whole group
        (os.kill, signal.SIGTERM, 1),
        (os.kill, signal.SIGKILL, -9),
    ):
        before = saved()
        with started(
            [*ESABO, "run", *long_sweep, "cluster.workers=1", "--out", tmp_path]
        ) as process:
            wait_until(lambda before=before: saved() - before)
            family = process.family()
            send(process.pid, number)
            assert ("Stopped. Repeat the command" in process.finish(status)) == (status == 1)
            wait_until(lambda family=family: not any(map(is_alive, family)), 30)
        assert "No run is in progress" in cli("status", tmp_path)
    cli("run", *long_sweep, "cluster=serial", "--out", tmp_path)
    assert_same_results(tmp_path, undisturbed)
