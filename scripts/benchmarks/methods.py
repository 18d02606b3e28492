"""The time of method=auto beside the paper's evolution, on the same data and on one core.

Usage: methods.py [NETWORKS]. Evolution has the paper's settings, but its quicker form of fitness.
"""

import sys
import time

import numpy as np

from esabo.core.data.sources import NO_TABLE
from esabo.core.problem import pose_problem
from esabo.core.search.registry import METHODS
from esabo.runner.config.points import make_settings
from esabo.runner.process import settle_in

SIZES = {
    15: {},
    22: {"data.positive_links": 22, "data.negative_links": 22}
    | {"evolution.generations": 2000, "evolution.elitism": True},
}
DATA = {
    "all attractors": {},
    "50%": {"data.fraction": 0.5},
    "25%": {"data.fraction": 0.25},
    "noisy": {"data.samples": 300, "data.flip": 0.02},
}


def seconds(method: str, values: dict[str, object], replicate: int) -> float:
    settings = make_settings(values | {"method": method, "fitness.partial": "expected"})
    problem, started = pose_problem(settings, replicate, NO_TABLE), time.process_time()
    METHODS[method].conclude(problem, METHODS[method].search(problem))
    return time.process_time() - started


def main() -> None:
    networks = int(sys.argv[1]) if sys.argv[1:] else 3
    settle_in()
    for method in ("auto", "evolution"):  # load the kernels
        for data in DATA.values():
            seconds(method, data | {"data.taxa": 8, "anneal.effort": 0.1}, 0)
    for taxa, size in SIZES.items():
        for name, data in DATA.items():
            # A search that ends at fitness 1 varies most in length, and costs least.
            count = 40 if (taxa, name) == (15, "all attractors") else networks
            ours, papers = (
                np.mean([seconds(m, {"data.taxa": taxa} | size | data, k) for k in range(count)])
                for m in ("auto", "evolution")
            )
            print(
                f"{taxa} taxa, {name}: auto {ours:.2f} s, evolution {papers:.2f} s, "
                f"ratio {papers / ours:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
