"""Sweeps across three network namespaces, on a bridge that has no other port."""

import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import sandbox
from command import ESABO, SWEEP, assert_same_results, run, started, wait_for_checkpoint, wait_until
from needs import need

pytestmark = pytest.mark.slow
BIN = Path(sys.executable).parent


@pytest.fixture(scope="module")
def network():
    need(sandbox.can_isolate(), "the right to make a network namespace")
    with sandbox.three_hosts() as made:
        yield made


def test_mpi_finds_the_shared_network_and_gives_the_serial_results(
    tmp_path, serial_results, network
):
    need((BIN / "mpiexec").exists(), "the mpich wheel")
    hosts, command = network[0], [*ESABO, "run", *SWEEP, "cluster=mpi", "--out", tmp_path]
    ranks = [word for k in (0, 1, 1, 2) for word in (":", "-n", 1, *hosts[k], *command)]
    run([*hosts[0], BIN / "mpiexec", *ranks[1:]])
    assert_same_results(tmp_path, serial_results)


def test_a_host_that_is_cut_off_comes_back(tmp_path, gate, serial_results, network):
    (hosts, switch), address = network, "tcp://10.77.0.1:8786"
    private = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:
        scheduler = BIN / "dask", "scheduler", "--host", "10.77.0.1", *private
        stack.enter_context(started([*hosts[0], *scheduler], cwd=tmp_path))
        for k in (1, 2):
            worker = BIN / "dask", "worker", address, "--nthreads", 1, "--interface", f"net{k}"
            said = stack.enter_context(started([*hosts[k], *worker, "--no-nanny", *private])).stdout
            wait_until(lambda said=said: "Registered to" in said.readline())
        command = [*hosts[0], *ESABO, "run", *SWEEP, f"cluster={address}", "--out", tmp_path / "o"]
        process = stack.enter_context(started(command))
        wait_for_checkpoint(tmp_path / "o")
        subprocess.run([*switch, "ip", "link", "set", "port2", "down"], check=True)
        gate.unlink()
        time.sleep(6)
        assert process.poll() is None  # that host holds a task
        subprocess.run([*switch, "ip", "link", "set", "port2", "up"], check=True)
        process.finish()
    assert_same_results(tmp_path / "o", serial_results)


def test_a_name_that_resolves_to_loopback_is_not_the_schedulers_address(network):
    script = """
import socket
socket.gethostbyname = lambda name: "127.0.1.1"
from esabo.runner.clusters.addresses import scheduler_address
print(scheduler_address(None, ""))
"""
    assert run([*network[0][1], sys.executable, "-c", script]) == "10.77.0.2\n"
