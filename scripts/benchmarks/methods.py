"""The time of method=auto beside the paper's evolution, on the same data and on one core.

Usage: methods.py [NETWORKS]. Evolution has the paper's settings, but its quicker form of fitness.
"""

import sys
import time

import numpy as np

from esabo.core.data.sources import draw_data
from esabo.core.models.base import complete
from esabo.core.models.boolean import search_steps
from esabo.core.problem import pose_problem
from esabo.core.search.auto import solve_quickly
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
    problem = pose_problem(settings, draw_data(settings, replicate, None))
    search, started = METHODS[method], time.process_time()
    solved = solve_quickly(problem) if method == "auto" else []
    done = complete(lambda done: search_steps(search, problem, done.get("search", solved)))
    search.conclude(problem, done.get("search", solved))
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
