"""How often links are supported beside a shared environment, on simulated tables.

Usage: check_environment.py [--seed N] [--tables N] [--part K/N] [nulls] [links]
With --part, only every N-th kind of table is done, so that N processes can share the work.
"""

import argparse

import numpy as np

import esabo
from esabo.core.data.sources import draw_data
from esabo.runner.config.points import make_settings

SURVEY = {"taxa": 40, "samples": 500, "positive_links": 20, "negative_links": 20}
NO_LINKS = {"positive_links": 0, "negative_links": 0}
NULLS = [
    {"source": "markov"},
    {"source": "gradients"},
    {"source": "habitats"},
    {"source": "uneven_depth"},
    {"source": "niches"},
    {"source": "gradients", "hidden": 5, "effect": 0.6},
    {"source": "gradients", "effect": 2.5, "samples": 1500},
    {"source": "gradients", "taxa": 15, "samples": 300},
    {"source": "gradients", "taxa": 60, "samples": 100},
    {"source": "habitats", "taxa": 15, "samples": 300},
    {"source": "habitats", "hidden": 6, "effect": 2.5},
    {"source": "niches", "hidden": 2},
    {"source": "uneven_depth", "effect": 1.5, "samples": 1500},
]
LINKED = [
    {"source": "markov"},
    {"source": "gradients"},
    {"source": "habitats"},
    {"source": "niches"},
    {"source": "uneven_depth"},
    {"source": "gradients", "weakest_link": 0.2, "strongest_link": 2.5},
    {"source": "lotka_volterra", "taxa": 15, "positive_links": 10, "negative_links": 10}
    | {"samples": 300},
    {"source": "lotka_volterra", "taxa": 15, "positive_links": 10, "negative_links": 10}
    | {"samples": 1000},
]


def judged(data, options):
    """For each table, its result and whether each supported link is right."""
    values = {f"data.{key}": value for key, value in data.items()}
    settings = make_settings(values | {"seed": options.seed})
    for index in range(options.tables):
        table, _, truth, *_ = draw_data(settings, index, None)
        result = esabo.infer(table, resamples=options.resamples, seed=index)
        edges = result.edges[result.edges["supported"]]
        yield result, (truth[edges["source"], edges["target"]] == edges["sign"]).to_numpy()


def nulls(kind, options):
    found = list(judged(SURVEY | NO_LINKS | kind, options))
    return (
        f"{sum(len(right) > 0 for _, right in found)} have a supported link, "
        f"{sum(result.verdict.startswith('Evidence') for result, _ in found)} a positive verdict; "
        f"median gradients {np.median([result.gradients.shape[1] for result, _ in found]):g}"
    )


def links(kind, options):
    data = SURVEY | kind
    right = np.concatenate([right for _, right in judged(data, options)])
    true = options.tables * (data["positive_links"] + data["negative_links"])
    return (
        f"{right.sum()} of {len(right)} supported links are right ({right.mean():.1%}), and are "
        f"{right.sum() / true:.1%} of the true ones"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=["nulls", "links"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--tables", type=int, default=40)
    parser.add_argument("--resamples", type=int, default=20)
    parser.add_argument("--part", default="1/1")
    options = parser.parse_args()
    work = [(nulls, kind) for kind in NULLS] + [(links, kind) for kind in LINKED]
    part, parts = map(int, options.part.split("/"))
    for check, kind in work[part - 1 :: parts]:
        if check.__name__ in options.checks:
            print(
                f"{check.__name__} {kind}, {options.tables} tables: {check(kind, options)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
