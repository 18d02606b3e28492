"""Running the esabo command as a user does, and comparing what it leaves."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import xarray as xr

import esabo

ESABO = [sys.executable, "-P", "-m", "esabo.runner"]

# Two sizes of network, both kinds of fitness, a method without epochs, and migration.
SWEEP = [
    *("-m", "method=threshold,evolution", "data.taxa=8,10", "data.fraction=0.5", "replicates=2"),
    *("evolution.generations=40", "evolution.migration_interval=10", "evolution.islands=3"),
    *("fitness.repeats=5", "seed=11"),
]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Started(subprocess.Popen):
    def family(self):
        return [parent := psutil.Process(self.pid), *parent.children(recursive=True)]

    def finish(self, status=0):
        output = self.communicate(timeout=240)[0]
        assert self.returncode == status, output
        assert "Traceback" not in output, output
        return output


@contextmanager
def started(command, **options):
    """A process in a group of its own, which is killed as a whole at the end."""
    with Started(
        list(map(str, command)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            family = process.family() if process.poll() is None else []
            with suppress(ProcessLookupError):
                os.killpg(process.pid, 9)
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()


def run(command, status=0, **options):
    with started(command, **options) as process:
        return process.finish(status)


def wait_for_checkpoint(directory):
    wait_until(lambda: any(directory.glob("checkpoints/*.npz")))


def results(directory):
    store = esabo.open_results(directory).load()
    del store.attrs["provenance"]
    store.attrs.pop("checksum", None)  # of the others as they were written, before any upgrade
    return store


def assert_same_results(first, second):
    xr.testing.assert_identical(results(first), results(second))
    assert (first / "summary.tsv").read_bytes() == (second / "summary.tsv").read_bytes()


def contents(directory, *patterns):
    """The bytes of all its files, or of those that match, by name."""
    paths = (path for pattern in patterns or ["**/*"] for path in directory.glob(pattern))
    return {str(path.relative_to(directory)): path.read_bytes() for path in paths if path.is_file()}


def listening_addresses(processes):
    return {
        connection.laddr
        for process in processes
        for connection in process.net_connections("inet")
        if connection.status == psutil.CONN_LISTEN
    }
