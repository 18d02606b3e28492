"""Kills a sweep at seeded moments and fills its disk; each resumed result must be unchanged.

Usage: check_faults.py [KILLS]. The full disk is a small tmpfs, which needs root. The tests cover a
killed worker, cancelled Slurm jobs and signals.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from command import ESABO, assert_same_results, run, started, wait_until

SWEEP = [
    *ESABO,
    *("run", "method=evolution", "replicates=4", "evolution.generations=4000"),
    *("evolution.islands=2", "evolution.stop_when_perfect=false"),
]
CLUSTERS = ("cluster=serial", "cluster=local")


def left_behind(directory: Path) -> str:
    status = subprocess.run([*ESABO, "status", directory], capture_output=True, text=True)
    counts = [line for line in status.stdout.splitlines() if line.startswith("Runs:")]
    return counts[0] if counts else "no store yet"


def kill_and_resume(expected: Path, directory: Path, moment: float, trial: int) -> None:
    with started([*SWEEP, CLUSTERS[trial % 2], "--out", directory]) as process:
        wait_until(directory.exists)  # before that there is nothing to damage
        time.sleep(moment)
        with suppress(ProcessLookupError):
            (os.killpg if trial % 4 == 1 else os.kill)(process.pid, 9)
        ending = "killed" if process.wait() == -9 else "ALREADY ENDED"
        state = left_behind(directory)
        run([*SWEEP, CLUSTERS[trial % 5 == 0], "--out", directory])
    assert_same_results(directory, expected)
    print(f"{CLUSTERS[trial % 2]} {ending} at {moment:.2f} s ({state}): identical", flush=True)


def fill_and_resume(expected: Path, disk: Path, kilobytes: int) -> None:
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={kilobytes}k", "tmpfs", disk], check=True)
    try:
        assert "The disk is full" in run([*SWEEP, CLUSTERS[0], "--out", disk], status=1)
        state = left_behind(disk)
        subprocess.run(["mount", "-o", "remount,size=50m", disk], check=True)
        run([*SWEEP, CLUSTERS[0], "--out", disk])
        assert_same_results(disk, expected)
    finally:
        subprocess.run(["umount", disk], check=True)
    print(f"disk of {kilobytes} kB full ({state}): identical", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run([*SWEEP, CLUSTERS[0], "--out", folder / "compiled"])
        with started([*SWEEP, CLUSTERS[0], "--out", (expected := folder / "expected")]) as process:
            wait_until(expected.exists)
            began = time.monotonic()
            process.finish()
        kills = int(sys.argv[1]) if sys.argv[1:] else 24
        # Squared, so that several kills fall while the store is being laid out.
        moments = np.random.default_rng(0).random(kills) ** 2 * (time.monotonic() - began)
        for trial, moment in enumerate(moments):
            kill_and_resume(expected, folder / f"kill-{trial}", moment, trial)
        for kilobytes in (80, 220, 300):
            fill_and_resume(expected, folder / f"disk-{kilobytes}", kilobytes)


if __name__ == "__main__":
    main()
