"""Time and memory of reading a folder of 200 and of 2,000 generated profiles."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READ = """
import resource, sys, time
from esabo.runner.tables.load import load_table
peak, started = lambda: resource.getrusage(0).ru_maxrss / 1000, time.monotonic()
before, table = peak(), load_table(sys.argv[1])
seconds, cells = time.monotonic() - started, table.reading.nonzero_cells
print(f"{cells:,} cells, {seconds:.1f} s, {peak() - before:.0f} MB")
"""


def clades(species):
    """Each clade above these species, parents first, with its number of them."""
    counts = {}
    for k in sorted(species):
        path = [
            "k__Bacteria",
            *(
                f"{r}__{r.upper()}{k // 3**d}"
                for d, r in zip(range(5, -1, -1), "pcofgs", strict=True)
            ),
        ]
        for depth in range(1, 8):
            counts[tuple(path[:depth])] = counts.get(tuple(path[:depth]), 0) + 1
    return counts


def metaphlan(counts):
    rows = (f"{'|'.join(path)}\t0\t{count / 2}\t\n" for path, count in counts.items())
    return "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n" + "".join(rows)


def kraken(counts):
    return "".join(
        f"0.1\t{count}\t0\t{'DPCOFGS'[len(path) - 1]}\t"
        f"{len(path)}{''.join(filter(str.isdigit, path[-1]))}\t{'  ' * len(path)}{path[-1][3:]}\n"
        for path, count in counts.items()
    )


if __name__ == "__main__":
    for write in (metaphlan, kraken):
        for files in (200, 2000):
            rng = np.random.default_rng(0)
            with tempfile.TemporaryDirectory() as folder:
                for sample in range(files):
                    counts = clades(rng.choice(2000, 200, replace=False))
                    Path(folder, f"s{sample}.txt").write_text(write(counts))
                said = subprocess.check_output([sys.executable, "-c", READ, folder], text=True)
            print(f"{files:,} {write.__name__} profiles: {said}", end="")
