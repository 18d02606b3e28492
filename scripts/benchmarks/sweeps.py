"""What the runner costs beside the kernels. Usage: sweeps.py [speedup] [growth]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import psutil

import esabo

LONG = ["method=evolution", "evolution.stop_when_perfect=false", "evolution.islands=2"]


def run(*settings: str) -> dict[str, Any]:
    """The whole command's time, the client's peak memory, the files, and the store's own times."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", "esabo.runner", "run", *settings, "--out", folder]
        started, peak = time.monotonic(), 0
        client = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while client.poll() is None:
            peak = max(peak, client.memory_info().rss)
            time.sleep(0.1)
        assert client.returncode == 0
        return esabo.open_results(folder).attrs["provenance"][0] | {
            "wall": time.monotonic() - started,
            "megabytes": peak / 2**20,
            "files": sum(path.is_file() for path in Path(folder, "results.zarr").rglob("*")),
        }


def speedup() -> None:
    serial = run(*LONG, "replicates=72", "cluster=serial")
    parallel = run(*LONG, "replicates=72", "cluster.workers=2")
    for name, workers, times in (("serial", 1, serial), ("2 workers", 2, parallel)):
        idle = 1 - times["compute_seconds"] / workers / times["seconds"]
        print(
            f"{name}: command {times['wall']:.1f} s; sweep {times['seconds']:.1f} s, computing "
            f"{times['compute_seconds']:.1f} s, writing {times['write_seconds']:.2f} s; "
            f"workers not computing {idle:.1%}"
        )
    print(f"speed-up of the whole command: {serial['wall'] / parallel['wall']:.2f}")


def growth() -> None:
    for count in (1000, 3000, 10_000):
        times = run("method=evolution", "evolution.generations=20", f"replicates={count}")
        print(
            f"{count:6,} runs: command {times['wall']:.1f} s, sweep {times['seconds']:.1f} s, "
            f"{times['write_seconds'] / count * 1e3:.2f} ms of writing a run, "
            f"{times['files']} files, client {times['megabytes']:.0f} MB"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speedup, growth)}
    run("replicates=1", "cluster=serial")  # fills the compiler's cache
    for name in sys.argv[1:] or parts:
        parts[name]()
