"""Time, memory and accuracy of `esabo infer` on large tables.

Usage: large.py [TAXAxSAMPLES ...] [--seed N] [--reads] [--baseline COMMIT] [--kill SECONDS ...]
Each table has two hidden gradients, uneven depth, and as many links as taxa. It holds 0 and 1, or
with --reads the counts of log-normal amounts. Memory is the peak of all the command's processes
together, with shared pages counted once. With --baseline, that release runs the table first. With
--kill, the command is then run again, and killed and resumed each time that it has run so long.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from commands import unpack
from scipy.sparse import csr_array
from scipy.special import expit


def draw_links(taxa, sizes, rng):
    """A symmetric matrix of links, and each linked pair's sign."""
    pairs = np.unique(np.sort(rng.integers(taxa, size=(taxa, 2))), axis=0)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    values = rng.uniform(*sizes, len(pairs)) * rng.choice([-1, 1], len(pairs))
    links = csr_array((values.astype("f4"), pairs.T), (taxa, taxa))
    signs = {(f"t{i}", f"t{j}"): np.sign(v) for (i, j), v in zip(pairs, values, strict=True)}
    return links + links.T, signs


def simulate_reads(taxa, samples, rng):
    """Reads, about 30 for each taxon, and each linked pair's sign."""
    links, signs = draw_links(taxa, (0.2, 0.4), rng)
    diagonal, logs = np.maximum(abs(links).sum(axis=1) + 0.15, 1), np.zeros((taxa, samples))
    for taxon in np.tile(range(taxa), 12):
        row = slice(*links.indptr[taxon : taxon + 2])
        pull = links.data[row] @ logs[links.indices[row]]
        logs[taxon] = rng.normal(pull / diagonal[taxon], diagonal[taxon] ** -0.5)
    logs = 1.5 * logs + rng.normal(0, 1.5, (taxa, 1))
    amounts = np.exp(logs + rng.normal(0, 0.6, (taxa, 2)) @ rng.normal(size=(2, samples)))
    depths = 30 * taxa * rng.lognormal(0, 0.5, samples)
    return rng.poisson(amounts / amounts.sum(axis=0) * depths), signs


def simulate(taxa, samples, rng):
    """Which taxa get a read, and each linked pair's sign."""
    links, signs = draw_links(taxa, (0.9, 1.8), rng)
    odds = rng.normal(-1, 1, (taxa, 1)) + rng.normal(0, 0.8, (taxa, 2)) @ rng.normal(
        size=(2, samples)
    )
    present = np.zeros(odds.shape, "f4")
    for taxon in np.tile(range(taxa), 12):
        row = slice(*links.indptr[taxon : taxon + 2])
        pull = links.data[row] @ (present[links.indices[row]] - 0.5)
        present[taxon] = rng.random(samples) < expit(odds[taxon] + pull)
    reads = rng.lognormal(2, 0.7, (taxa, 1)) * rng.lognormal(0, 0.5, samples)
    seen = (present > 0) & (rng.random(odds.shape) > np.exp(-reads))
    return seen.astype(np.int8), signs


def watch(command, environment=None):
    """The command's seconds, its peak of memory, and the share of the cores that it used."""
    started, peak = time.monotonic(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | (environment or {}))
    psutil.cpu_percent()
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_full_info().pss for member in family))
        time.sleep(0.5)
    assert not process.returncode
    return time.monotonic() - started, peak, psutil.cpu_percent()


def with_kills(command, lives):
    """The seconds of all the command's lives together, and how many of them were cut short."""
    started, kills = time.monotonic(), 0
    for seconds in [*lives, None]:
        try:
            subprocess.run(command, stdout=subprocess.DEVNULL, timeout=seconds, check=True)
            break
        except subprocess.TimeoutExpired:  # it has been sent SIGKILL
            kills += 1
    return time.monotonic() - started, kills


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sizes", nargs="*", default=["500x500", "500x5000", "5000x500", "5000x5000"]
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--reads", action="store_true")
    parser.add_argument("--baseline")
    parser.add_argument("--kill", nargs="*", type=float, default=[])
    options = parser.parse_args()
    draw = simulate_reads if options.reads else simulate
    for size in options.sizes:
        table, truth = draw(*map(int, size.split("x")), np.random.default_rng(options.seed))
        with tempfile.TemporaryDirectory() as folder:
            frame = pd.DataFrame(table).add_prefix("s").add_prefix("t", axis=0)
            frame.to_csv(path := Path(folder, "table.tsv"), sep="\t", index_label="taxon")
            del table, frame
            command = [sys.executable, "-P", "-m", "esabo.runner", "infer", path, "--out"]
            if options.baseline:
                unpack(options.baseline, Path(folder))
                before = watch([*command, Path(folder, "before")], {"PYTHONPATH": folder})
                print(f"{size} at {options.baseline}: {before[0]:.0f} s, {before[1] / 1e9:.2f} GB")
            seconds, peak, busy = watch([*command, folder])
            if options.kill:
                in_all, kills = with_kills([*command, again := Path(folder, "again")], options.kill)
                assert (again / "edges.tsv").read_bytes() == Path(folder, "edges.tsv").read_bytes()
                print(f"{size}: {kills} kills cost {(in_all - seconds) / kills:.0f} s each")
            edges = pd.read_csv(Path(folder, "edges.tsv"), sep="\t").query("supported")
        right = sum(truth.get((e.source, e.target)) == e.sign for e in edges.itertuples())
        print(
            f"{size}: {seconds:.0f} s, {peak / 1e9:.2f} GB, cores {busy:.0f}% busy; {right} of "
            f"{len(edges)} supported links are right, of {len(truth)} true ones",
            flush=True,
        )
