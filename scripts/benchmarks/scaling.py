"""Time and memory of the attractor search by the number of taxa, each size in a new process."""

import multiprocessing
import re
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import esabo
from esabo.core.data.simulate import random_network


def measure(taxa: int, starts: int | None) -> str:
    rng = np.random.default_rng(taxa)
    networks = [random_network(taxa, taxa, taxa, rng) for _ in range(3)]
    row = (
        f"{taxa:5} {np.median([len(esabo.attractors(n, starts=starts)) for n in networks]):11,.0f}"
    )
    for basins in (False,) if starts else (False, True):
        searches = [partial(esabo.attractors, n, basins, starts=starts) for n in networks]
        seconds = np.median([min(timeit.repeat(search, number=1, repeat=2)) for search in searches])
        # getrusage would report the parent's peak, which a new process inherits.
        peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
        row += f" {seconds * 1e3:10.2f} {peak:8.0f}"
    return row


def main() -> None:
    measure(8, None), measure(8, 10)  # fills the compiler's cache
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print("Exhaustive; median of 3 networks with 2 links a taxon; peak of the whole process")
        print(" taxa  attractors    set, ms       MB basins, ms       MB")
        for taxa in (10, 15, 20, 22, 25, 28):
            print(pool.apply(measure, (taxa, None)))
        print("From 100,000 random starts\n taxa  attractors         ms       MB")
        for taxa in (28, 50, 100, 200):
            print(pool.apply(measure, (taxa, 100_000)))


if __name__ == "__main__":
    main()
