#!/usr/bin/env python
"""Time and memory of reading a large text table, against pandas.read_csv on the same file.

The table is generated in the form of the Human Microbiome Project's: classic QIIME text, a few
common features and many rare ones. Each read runs in a fresh process, the readers taking turns,
and includes the imports. The exit status is 1 if esabo is the slower, needs 2 GB or miscounts.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MEMORY_LIMIT = 2e9
READERS = ("pandas", "esabo", "esabo --rank class")


def generate(path: Path, features: int, samples: int, density: float, values: str) -> int:
    """Write the table, and return its number of non-zero cells."""
    import numpy as np

    rng = np.random.default_rng(0)
    prevalence = rng.beta(0.3, 0.3 * (1 - density) / density, features)
    zero = "0" if values == "counts" else "0.0"
    nonzero = 0
    with path.open("w") as file:
        header = ["#OTU ID", *(str(700_000_000 + i) for i in range(samples)), "Consensus Lineage"]
        print("# generated", "\t".join(header), sep="\n", file=file)
        for feature in range(features):
            present = np.flatnonzero(rng.random(samples) < prevalence[feature])
            counts = np.ceil(rng.lognormal(0.5, 1.5, len(present))).astype(int)
            found = counts if values == "counts" else counts / (1e7 + present)
            cells = [zero] * samples
            for sample, value in zip(present.tolist(), found.tolist(), strict=True):
                cells[sample] = str(value)
            genus = int(rng.integers(600))
            sizes = zip("pcofg", (40, 20, 10, 5, 1), strict=True)
            lineage = "Root;" + ";".join(f"{r}__{r.upper()}{genus // size}" for r, size in sizes)
            print(f"OTU_97.{feature}", "\t".join(cells), lineage, sep="\t", file=file)
            nonzero += len(present)
    return nonzero


def read(reader: str, path: Path) -> None:
    """Read the table in this process, and print what that took."""
    start = time.perf_counter()
    nonzero = None
    if reader == "pandas":
        import pandas as pd

        pd.read_csv(path, sep="\t", skiprows=1, index_col=0)
    else:
        from esabo.runner.tables.load import load_table
        from esabo.runner.tables.options import TableOptions

        options = TableOptions(rank="class" if "--rank" in reader else None)
        nonzero = load_table(path, options, progress=True).reading.nonzero_cells
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    print(json.dumps({"seconds": seconds, "bytes": peak, "nonzero": nonzero}))


def measure(reader: str, path: Path) -> dict[str, float]:
    command = [sys.executable, __file__, "--read", reader, str(path)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def compare(args: argparse.Namespace, features: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.tsv"
        nonzero = generate(path, features, args.samples, args.density, args.values)
        print(
            f"{features:,} features by {args.samples:,} samples, {nonzero:,} non-zero "
            f"{args.values}, {path.stat().st_size / 1e6:,.0f} MB"
        )
        rounds = [{r: measure(r, path) for r in READERS} for _ in range(args.repeats)]
    passed = True
    peer = statistics.median(runs["pandas"]["seconds"] for runs in rounds)
    for reader in READERS:
        seconds = statistics.median(runs[reader]["seconds"] for runs in rounds)
        peak = max(runs[reader]["bytes"] for runs in rounds)
        print(
            f"  {reader:<20}{seconds:6.2f} s {peak / 1e6:7,.0f} MB {seconds / peer:6.2f} × pandas"
        )
        if reader != "pandas":
            counted = all(runs[reader]["nonzero"] == nonzero for runs in rounds)
            passed &= counted and seconds <= peer and peak < MEMORY_LIMIT
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--features", type=int, nargs="+", default=[4_500, 45_000])
    parser.add_argument("--samples", type=int, default=4_800)
    parser.add_argument("--density", type=float, default=0.02, help="share of non-zero cells")
    parser.add_argument("--values", choices=("counts", "fractions"), default="counts")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--read", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.read:
        read(args.read[0], Path(args.read[1]))
        return 0
    results = [compare(args, features) for features in args.features]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
