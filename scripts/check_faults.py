"""Kills esabo and its workers, fills its disk and damages its files, at seeded moments. No result
may change.

Usage: check_faults.py [FAULTS] [--part K/N]. The faults go round every kind of model. The full disk
is a small tmpfs, which needs root. Each command is a fork of this process, which saves its imports,
and draws no figures. Half of them save as a run on a large table does: every step, and at once.
With --part, N processes can share the work.
"""

import argparse
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import psutil

from esabo.runner import cli
from esabo.runner.jobs import dispatch
from esabo.runner.report.figures import registry
from esabo.runner.store import intermediates, write

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from command import assert_same_results, is_alive, wait_until

EXAMPLES = Path(__file__).parents[1] / "examples"


def with_metadata(name):
    return [EXAMPLES / f"{name}.tsv", "--metadata", EXAMPLES / f"{name}_metadata.tsv"]


TABLE = with_metadata("patients")
EVOLVE = ["method=evolution", "evolution.stop_when_perfect=false"]
QUICK = ["resamples=20", "model.gradients=1"]
COMMANDS = {
    "run": ["run", *EVOLVE, "replicates=3", "evolution.generations=800", "evolution.islands=2"],
    "infer": [
        "infer",
        *TABLE,
        *EVOLVE,
        "evolution.generations=300",
        "resamples=60",
        "model.gradients=1",
    ],
    "compare": ["compare", *TABLE, "--by", "health", "model.gradients=1"],
    "reads": ["infer", *with_metadata("survey"), "--covariate", "pH", "resamples=20"],
    "series": ["infer", *with_metadata("mice"), "--subject", "mouse", "--time", "date", *QUICK],
    "cohorts": [
        *("infer", EXAMPLES / "north.tsv", "--stack", EXAMPLES / "south.tsv"),
        *QUICK,
    ],
    "cultures": [
        *("infer", EXAMPLES / "cultures.tsv", "--inoculum", EXAMPLES / "cultures_inoculum.tsv"),
        "resamples=20",
    ],
}
SERIAL, LOCAL = "cluster=serial", "cluster.workers=2"
FAULTS = ("kill", "full disk", "damaged chunk", "lost worker", "kill", "damaged checkpoint")


class Command:
    """esabo in a process group of its own."""

    def __init__(self, name, cluster, out, log, is_eager=False):
        def main():
            os.setsid()
            if is_eager:
                intermediates.WORTH_KEEPING = dispatch._LONG_SHARE = write._LONGEST_WAIT = 0
            for stream in (1, 2):
                os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
            sys.exit(cli.main([*map(str, COMMANDS[name]), cluster, "--out", str(out)]))

        self.log, self.process = log, multiprocessing.get_context("fork").Process(target=main)
        log.write_text("")
        self.process.start()

    def workers(self):
        """Without the process that tracks a cluster's semaphores."""
        with suppress(psutil.Error):
            children = psutil.Process(self.process.pid).children()
            return [one for one in children if "resource_tracker" not in str(one.cmdline())]
        return []

    def finish(self, *statuses):
        self.process.join(300)
        printed = self.log.read_text()
        assert self.process.exitcode in statuses, printed
        assert "Traceback" not in printed, printed
        return self.process.exitcode


def kill(start, seconds, size, rng):
    command = start(rng.choice([SERIAL, LOCAL]))
    time.sleep(0.01 + rng.random() * seconds)
    workers = command.workers()
    with suppress(ProcessLookupError):
        rng.choice([os.kill, os.killpg])(command.process.pid, 9)
    struck = command.finish(-9, 0) == -9
    wait_until(lambda: not any(map(is_alive, workers)))  # none may be left behind
    start(SERIAL).finish(0)
    return struck


def lose_worker(start, seconds, size, rng):
    command = start(LOCAL)
    wait_until(lambda: command.workers() or not command.process.is_alive())
    time.sleep(rng.random() * seconds * rng.choice([0.3, 3]))
    struck = False
    for worker in command.workers()[: rng.integers(1, 3)]:
        with suppress(psutil.NoSuchProcess):
            worker.kill()
            struck = True
    command.finish(0)
    return struck


def fill_disk(start, seconds, size, rng):
    def resize(size):
        subprocess.run(["mount", "-o", f"remount,size={size}", start.out], check=True)

    resize(4096 + int(rng.random() * size))
    if struck := (command := start(SERIAL)).finish(1, 0) == 1:
        assert "The disk is full" in command.log.read_text()
    resize("50m")
    start(SERIAL).finish(0)
    return struck


def spoil(files, rng):
    """Change a bit of one file, cut it short or remove it."""
    content = bytearray((file := files[rng.integers(len(files))]).read_bytes())
    place, kind = rng.integers(len(content)), rng.integers(3)
    content[place] ^= 1 << rng.integers(8)
    if kind == 2:
        file.unlink()
    else:
        file.write_bytes(content[:place] if kind else content)


def damage_chunk(start, seconds, size, rng):
    shutil.copytree(start.expected, start.out, dirs_exist_ok=True)
    spoil(sorted(start.out.glob("results.zarr/*/c*")), rng)
    (command := start(SERIAL)).finish(0)
    assert "is damaged" in command.log.read_text()
    return True


def damage_checkpoint(start, seconds, size, rng):
    command = start(SERIAL, is_eager=True)
    time.sleep(rng.random() * seconds)
    with suppress(ProcessLookupError):
        os.kill(command.process.pid, 9)
    command.finish(-9, 0)
    if files := sorted(start.out.glob("checkpoints/**/[0-9a-f]*.*")):
        spoil(files, rng)
    start(SERIAL).finish(0)
    return bool(files)


INFLICT = {"kill": kill, "lost worker": lose_worker, "full disk": fill_disk}
INFLICT |= {"damaged chunk": damage_chunk, "damaged checkpoint": damage_checkpoint}


def try_fault(fault, name, folder, seconds, rng):
    """Whether it struck before the command had ended."""
    (out := folder / "out").mkdir()

    eager_by_chance = rng.random() < 0.5

    def start(cluster, is_eager=eager_by_chance):
        return Command(name, cluster, out, folder / "log", is_eager)

    start.out, start.expected = out, (expected := folder / name)
    size = sum(-(-f.stat().st_size // 4096) * 4096 for f in expected.rglob("*") if f.is_file())
    if fault == "full disk":
        subprocess.run(["mount", "-t", "tmpfs", "tmpfs", out], check=True)
    try:
        struck = INFLICT[fault](start, seconds, size, rng)
        assert_same_results(out, expected)
        for file in expected.glob("*.tsv"):
            assert (out / file.name).read_bytes() == file.read_bytes()
    finally:
        if fault == "full disk":
            subprocess.run(["umount", out], check=True)
        shutil.rmtree(out)
    return struck


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="?", type=int, default=300)
    parser.add_argument("--part", default="1/1")
    options, registry.FIGURE_MAKERS = parser.parse_args(), ()
    (part, parts), seconds, tally = map(int, options.part.split("/")), {}, Counter()
    failures = 0
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, words in COMMANDS.items():  # here first, so that the forks have the kernels
            with (folder / "log").open("w") as log, redirect_stdout(log), redirect_stderr(log):
                assert not cli.main([*map(str, words), SERIAL, "--out", str(folder / name)])
            began = time.monotonic()
            Command(name, SERIAL, folder / f"timed-{name}", folder / "log").finish(0)
            seconds[name] = time.monotonic() - began
        for trial in range(part - 1, options.faults, parts):
            fault, name = FAULTS[trial % len(FAULTS)], list(COMMANDS)[trial % len(COMMANDS)]
            rng = np.random.default_rng(trial)
            try:
                while not try_fault(fault, name, folder, seconds[name], rng):
                    pass  # too late to count
            except AssertionError as error:
                failures += 1
                print(f"{trial}: {name} after a {fault}: FAILED\n{error}", flush=True)
                continue
            tally[fault, name] += 1
            print(f"{trial}: {name} after a {fault}: identical", flush=True)
    print(
        f"{tally.total()} faults changed no result, and {failures} failed: "
        f"{dict(sorted(tally.items()))}"
    )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
