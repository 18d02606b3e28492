import signal
import sys
from pathlib import Path

import pytest
from command import (
    ESABO,
    SWEEP,
    assert_same_results,
    is_alive,
    run,
    started,
    wait_for_checkpoint,
    wait_until,
)
from needs import need

pytestmark = pytest.mark.slow


@pytest.fixture
def mpiexec(inside):
    launcher = Path(sys.executable).with_name("mpiexec")
    need(launcher.exists(), "the mpich wheel")
    return lambda ranks: [*inside, launcher, "-n", ranks, *ESABO, "run", "cluster=mpi"]


def test_mpi_ranks_give_the_serial_results(tmp_path, serial_results, mpiexec):
    output = run([*mpiexec(4), *SWEEP, "--out", tmp_path])
    assert output.count("Writing to") == 1
    assert_same_results(tmp_path, serial_results)


def test_a_terminated_mpi_job_ends_all_ranks_and_resumes_elsewhere(
    tmp_path, gate, serial_results, mpiexec, cli, no_figures
):
    with started([*mpiexec(3), *SWEEP, "--out", tmp_path]) as process:
        wait_for_checkpoint(tmp_path)
        family = process.family()
        process.send_signal(signal.SIGTERM)
        assert "Stopped." in process.communicate(timeout=240)[0]
        wait_until(lambda: not any(map(is_alive, family)))
    cli("run", *SWEEP, "cluster=serial", "--out", tmp_path)
    assert_same_results(tmp_path, serial_results)


@pytest.mark.parametrize(
    ("ranks", "setting", "message"),
    [
        (2, "seed=0", "at least 3 ranks"),
        (3, "cluster.interface=none0", "They all have: lo"),
        (3, "data.taxa=40", "too many to enumerate"),
    ],
)
def test_a_mistake_ends_every_rank(tmp_path, mpiexec, ranks, setting, message):
    assert message in run([*mpiexec(ranks), setting, "--out", tmp_path], status=2)
