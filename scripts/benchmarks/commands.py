"""Whole commands beside an earlier release, and beside SPIEC-EASI's engine, in one run.

Usage: commands.py [CASE ...] [--repeats N] [--baseline COMMIT]
ESABO_REAL_DATA names the real tables' folder. Repeats are made in turns, and give medians.
The peer is R's huge: neighbourhood selection with StARS, 20 subsamples and 20 penalties, down to
a hundredth of the largest, on one core. It is given the centred log ratios of the presence
table plus one, and R's start is not timed. It runs once, after the first turn.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil

import esabo

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("ESABO_REAL_DATA", ROOT.parent / "shared" / "data"))
SALIVA = DATA / "saliva" / "hmp_v35_saliva_151_class.tsv"
SCHUBERT = {"taxonomy": DATA / "tables" / "schubert.cons.taxonomy", "rank": "genus"}
TABLES = {
    "schubert": (
        DATA / "tables" / "schubert.subsample.shared.gz",
        SCHUBERT | {"min_prevalence": "10%"},
    ),
    "lifelines": (DATA / "ecology" / "gut_lifelines_species.csv.gz", {"min_prevalence": 0.05}),
}
CASES = {
    "cold": ["infer", SALIVA],
    "readme": ["infer", ROOT / "examples" / "simulated.tsv"],
    **{
        name: [
            "infer",
            path,
            *(f"--{key.replace('_', '-')}={value}" for key, value in options.items()),
        ]
        for name, (path, options) in TABLES.items()
    },
    "literal": [
        "run",
        "method=evolution",
        "data.fraction=0.5",
        "replicates=2",
        "evolution.generations=2000",
    ],
    "paper": ["run", "experiment=paper", "replicates=1"],
}
# Each has the same kernels compiled as its case, in less time.
WARM_UPS = {
    "readme": ["resamples=20", "anneal.effort=0.05"],
    "schubert": ["resamples=20", "anneal.effort=0.05"],
    "literal": ["evolution.generations=2"],
    "paper": ["evolution.generations=2"],
}
PEER = """
x <- log(as.matrix(read.csv(commandArgs(TRUE)[1])) + 1)
x <- x - rowMeans(x)
cat(system.time(huge::huge.select(huge::huge(x, nlambda = 20, lambda.min.ratio = 0.01,
    method = "mb", verbose = FALSE),
    criterion = "stars", rep.num = 20, verbose = FALSE))[["elapsed"]])
"""


def unpack(commit, folder):
    """A release's source, as the package that it was installed as."""
    package = folder / "esabo"
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    if (folder / "src").exists():
        (folder / "src" / "esabo").rename(package)
        return
    (folder / "api").rename(package)
    for part in ("core", "runner", "conf"):
        (folder / part).rename(package / part)


def timed(arguments, environment, out):
    """Seconds, the share of the cores in use, and the longest silence."""
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-P", "-m", "esabo.runner", *map(str, arguments), "--out", out]
    times, _ = [time.monotonic()], psutil.cpu_percent()
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=os.environ | environment, **streams) as process:
        times += [time.monotonic() for _ in process.stdout]
    assert not process.returncode, command
    times.append(time.monotonic())
    return times[-1] - times[0], psutil.cpu_percent(), max(b - a for a, b in pairwise(times))


def peer_seconds(path, options, folder):
    esabo.read_table(path, **options).astype(int).to_csv(table := folder / "peer.csv", index=False)
    (script := folder / "peer.R").write_text(PEER)
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.check_output(["Rscript", script, table], env=environment))


def compare(case, repeats, folder):
    sides = {
        side: {"PYTHONPATH": str(path), "NUMBA_CACHE_DIR": str(folder / f"cache-{side}")}
        for side, path in (("baseline", folder), ("now", ROOT / ".venv" / "tree"))
    }
    found, peers = {side: [] for side in sides}, []
    for repeat in range(repeats):
        for side, environment in sides.items():
            if case == "cold":
                shutil.rmtree(environment["NUMBA_CACHE_DIR"], ignore_errors=True)
            elif not repeat:
                warm_up = "schubert" if case == "lifelines" else case
                timed(CASES[warm_up] + WARM_UPS[warm_up], environment, folder / "out")
            found[side].append(timed(CASES[case], environment, folder / "out"))
        peers += [peer_seconds(*TABLES[case], folder)] if case in TABLES and not repeat else []
    (before, *_), (seconds, busy, silence) = (np.transpose(runs) for runs in found.values())
    ratios = before / seconds
    line = (
        f"{case}: {np.median(seconds):.1f} s against {np.median(before):.1f} s, "
        f"{np.median(ratios):.1f} times as fast ({ratios.min():.1f} to {ratios.max():.1f})"
    )
    if peers:
        line += f"; {peers[0] / np.median(seconds):.1f} times as fast as huge"
        line += f" ({peers[0]:.1f} s)"
    return f"{line}; cores {np.median(busy):.0f}% busy; silent for up to {silence.max():.0f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--baseline", default="db1924f")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        unpack(options.baseline, folder := Path(name))
        for case in options.cases:
            print(compare(case, options.repeats, folder), flush=True)


if __name__ == "__main__":
    main()
