"""What one point of a simulated sweep gives if the taxa that never vary stay in the network.

Usage: check_constant_taxa.py DIR [POINT]

esabo sets such taxa aside. The paper does so for saliva, and does not say for its simulations.
Only the runs that have such a taxon are done again; the others cannot change.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

import esabo
from esabo.core.boolean.patterns import Patterns, distinct_rows, to_planes
from esabo.core.data.metrics import link_jaccard
from esabo.core.data.sources import draw_data
from esabo.core.models.base import complete
from esabo.core.models.boolean import search_steps
from esabo.core.models.presence import conclude
from esabo.core.problem import pose_problem
from esabo.core.search.registry import METHODS
from esabo.core.settings.sections import Settings
from esabo.runner.config.points import make_settings
from esabo.runner.report.medians import describe_median
from esabo.runner.store.read import done_replicates, done_values

RUNS_IN_THE_PAPER = 25


def with_every_taxon(settings: Settings, replicate: int) -> dict[str, float]:
    data, method = draw_data(settings, replicate, None), METHODS[settings.method]
    problem, presence = pose_problem(settings, data), data.presence
    first, counts = distinct_rows(presence)
    scores = problem.patterns.widen(problem.scores)  # 0 for a constant taxon, as its σ is 0
    problem = replace(
        problem,
        presence=presence,
        patterns=Patterns(presence[first], counts, np.ones(settings.data.taxa, bool), 0),
        target=problem.target._replace(planes=to_planes(presence[first])),
    )
    vars(problem)["scores"] = scores  # in place of the cached property
    islands = complete(lambda done: search_steps(method, problem, done.get("search", [])))["search"]
    found = method.conclude(problem, islands)
    return {
        "fitness": conclude(problem, None, found, islands)["search"].fitness,
        "link_jaccard": link_jaccard(data.truth, found.network),
    }


def describe(values: np.ndarray) -> str:
    """The median, and with enough runs, where that of a set like the paper's may fall."""
    if len(values) < 2 * RUNS_IN_THE_PAPER:
        return describe_median(values, 3)
    sets = np.random.default_rng(0).choice(values, (10_000, RUNS_IN_THE_PAPER))
    low, high = np.quantile(np.median(sets, axis=1), [0.025, 0.975])
    return f"{describe_median(values, 3)}; sets of {RUNS_IN_THE_PAPER}: {low:.3f} to {high:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("directory")
    parser.add_argument("point", type=int, nargs="?", default=0)
    options = parser.parse_args()
    store, point = esabo.open_results(options.directory), options.point
    settings = make_settings(store.attrs["points"][point])
    data = settings.data
    if data.source != "network" or data.fraction == 1 or settings.fitness.partial == "exact":
        parser.error("choose a point with data.fraction below 1 and a sampled or expected fitness")
    affected = done_values(store, "variable_taxa", point) < data.taxa
    print(f"{affected.sum()} of {len(affected)} runs have a taxon that never varies.", flush=True)
    replicates = done_replicates(store, point)[affected].tolist()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(with_every_taxon, settings), replicates))
    for name in ("fitness", "link_jaccard"):
        aside = done_values(store, name, point)
        kept = aside.copy()
        kept[affected] = [outcome[name] for outcome in outcomes]
        for label, values in (("set aside", aside), ("kept", kept)):
            alone = f"; those runs alone: {np.median(values[affected]):.3f}" if outcomes else ""
            print(f"{name}, {label}: {describe(values)}{alone}")


if __name__ == "__main__":
    main()
