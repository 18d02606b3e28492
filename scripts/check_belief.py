"""How often the supported links and the completeness interval are right, on attractors.

Usage: check_belief.py [--seed N] [--tables N] [--resamples N] [PART ...]
The parts are links, completeness and misfit.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import esabo
from esabo.core.boolean.patterns import distinct_rows
from esabo.core.data import simulate
from esabo.core.data.lotka_volterra import sequenced_communities
from esabo.core.streams import generator


def paper_network(taxa: int, rng: np.random.Generator) -> np.ndarray:
    links, attractors = {15: (10, 201), 22: (22, 0)}[taxa]
    return simulate.random_network(taxa, links, links, rng, attractors)


def noisy(network: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """The samples, and how many attractors lie behind them."""
    clean = simulate.random_start_samples(network, 300, "threshold", rng)
    return simulate.misread(clean, 0.02, rng), len(distinct_rows(clean)[0])


def largest(network: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    listed = simulate.largest_basins(network, rng.uniform(0.25, 0.75), "threshold", rng)
    return listed, len(listed)


def links(options: Any) -> None:
    right = called = 0
    for index in range(options.tables):
        truth = paper_network(15, rng := generator(options.seed, "links", index))
        edges = esabo.infer(noisy(truth, rng)[0], resamples=options.resamples, seed=index).edges
        edges = edges[edges["supported"]]
        right += (truth[edges["source"], edges["target"]] == edges["sign"]).sum()
        called += len(edges)
    print(
        f"Noisy samples of 15 taxa: {right} of {called} supported links are right "
        f"({right / called:.1%}), and are {right / (20 * options.tables):.1%} of the true ones."
    )


def completeness(options: Any) -> None:
    for taxa, sample in ((15, noisy), (15, largest), (22, noisy)):
        covered, widths = 0, []
        for index in range(options.tables):
            truth = paper_network(
                taxa, rng := generator(options.seed, sample.__name__, taxa, index)
            )
            table, seen = sample(truth, rng)
            if share := esabo.infer(table, resamples=20, seed=index).completeness:
                covered += share[1] <= round(seen / len(esabo.attractors(truth)), 6) <= share[2]
                widths.append(share[2] / share[1])
        print(
            f"Completeness, {taxa} taxa, {sample.__name__}: given for {len(widths)} of "
            f"{options.tables} tables and covers the truth in {covered}; its upper end is "
            f"{np.median(widths):.1f} times its lower."
        )


def misfit(options: Any) -> None:
    given = 0
    for index in range(options.tables):
        truth = paper_network(15, rng := generator(options.seed, "misfit", index))
        table = sequenced_communities(truth, 300, rng)
        given += bool(esabo.infer(table, resamples=20, seed=index).completeness)
    print(f"Completeness, Lotka-Volterra: given for {given} of {options.tables} tables.")


def main() -> None:
    parts: dict[str, Callable[[Any], None]] = {
        part.__name__: part for part in (links, completeness, misfit)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", type=int, default=50)
    parser.add_argument("--resamples", type=int, default=20)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
