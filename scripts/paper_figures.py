"""Each figure that the paper states, beside ours with a 95% bootstrap interval over the runs.

Usage: paper_figures.py DIR [DIR ...], the output of experiment=paper or of its parts.
"""

import sys
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

import esabo
from esabo.core.boolean.components import components
from esabo.core.boolean.distances import least_distances
from esabo.core.boolean.network import pair_values
from esabo.core.data.metrics import LINK_KINDS, link_jaccard, pooled_roc
from esabo.runner.report.medians import describe_median
from esabo.runner.report.study import Study, studies

Row = tuple[str, str, str]  # what, the paper's figure, ours


def values(study: Study, name: str, series: str, condition: str = "") -> np.ndarray:
    (point,) = (p for p in study.points if p.series == series and p.condition.startswith(condition))
    return study.values(name, point)


def bootstrap(statistic: Callable[[np.ndarray], float], runs: int, form: str) -> str:
    """``statistic`` takes the indices of the runs."""
    rng = np.random.default_rng(0)
    drawn = [statistic(rng.integers(runs, size=runs)) for _ in range(1000)]
    low, high = np.quantile(drawn, [0.025, 0.975], method="nearest")
    return f"{statistic(np.arange(runs)):{form}} ({low:{form}} to {high:{form}})"


def all_attractors(study: Study) -> Iterator[Row]:
    for what, name, series, paper in (
        ("Scores alone: fitness", "fitness", "threshold", "0.3"),
        ("Scores alone: link Jaccard", "link_jaccard", "threshold", "0.74"),
        ("Evolution: fitness", "fitness", "evolution", "1"),
        ("Evolution: link Jaccard", "link_jaccard", "evolution", "1"),
        ("Random mutation: best fitness ever", "fitness", "random_mutation", "below 1"),
        ("Random start: best fitness ever", "fitness", "random_start", "below 1"),
    ):
        yield what, paper, describe_median(values(study, name, series))
    for series, paper in (("random_mutation", "below 1"), ("random_start", "about 0.5")):
        last = values(study, "max_fitness", series)[:, -1]
        yield f"{series}: highest fitness in the last generation", paper, describe_median(last)
    perfect = values(study, "max_fitness", "evolution") >= 1

    def generation(runs: np.ndarray) -> float:
        reached = np.flatnonzero(perfect[runs].mean(axis=0) > 0.5)
        return reached[0] if len(reached) else np.inf

    ours = bootstrap(generation, len(perfect), ".0f")
    yield "Evolution: generation in which the median reaches 1", "under 500", ours


def some_attractors(study: Study) -> Iterator[Row]:
    for share, paper in (("50%", "0.87"), ("25%", "0.52")):
        ours = describe_median(values(study, "link_jaccard", "evolution", share))
        yield f"Evolution on {share}: link Jaccard", paper, ours


def large_networks(study: Study) -> Iterator[Row]:
    truth, scores = (
        pair_values(values(study, name, "strongest scores", "100%")[:, :22, :22])
        for name in ("true_network", "scores")
    )
    for kind, paper in zip(LINK_KINDS, ("0.95", "0.93", "0.89"), strict=True):

        def auc(runs: np.ndarray, kind: str = kind) -> float:
            return pooled_roc(truth[runs], scores[runs], kind).auc

        yield f"AUC, {kind} links", paper, bootstrap(auc, len(truth), ".3f")
    for series, papers in (
        ("|Z| > 1", ("near 1", "above 0.5")),
        ("strongest scores", ("", "")),
        ("evolution", ("higher", "comparable")),
    ):
        for name, paper in zip(("tpr", "fpr"), papers, strict=True):
            ours = describe_median(values(study, name, series, "100%")[:, 2])
            yield f"{series}: {name.upper()} for any link", paper, ours
    for condition, paper in (("25%", "about 0.33"), ("coin flips", "about 0.02")):
        for name in ("fitness", "search_fitness"):
            ours = describe_median(values(study, name, "evolution", condition), 3)
            yield f"Evolution on {condition}: {name}", paper, ours


def _component_figures(network: np.ndarray, presence: np.ndarray) -> list[Any]:
    taxa = components(network)[0]
    part, patterns = network[np.ix_(taxa, taxa)], np.unique(presence[:, taxa], axis=0)
    distances = least_distances(patterns, esabo.attractors(part).states, part, "threshold")
    links = pair_values(part)
    return [len(taxa), sum(links > 0), sum(links < 0), np.mean(distances == 0), distances.max()]


def saliva(study: Study) -> Iterator[Row]:
    yield (
        "Fitness at the start",
        "about 0.01",
        describe_median(values(study, "max_fitness", "table")[:, 0], 3),
    )
    for series, paper in (
        ("table", "about 0.27"),
        ("coin flips", "about 0.02"),
        ("shuffled table", ""),
    ):
        yield (
            f"Final fitness, {series}",
            paper,
            describe_median(values(study, "fitness", series), 3),
        )
    presence = study.store["presence"].values
    networks = values(study, "network", "table")[:, : presence.shape[1], : presence.shape[1]]
    figures = np.array([_component_figures(network, presence) for network in networks], float)
    for column, (what, paper, digits) in zip(
        figures.T,
        (
            ("taxa", "17", 0),
            ("positive links", "9", 0),
            ("negative links", "34", 0),
            ("share of its patterns that are attractors", "0.30", 2),
            ("farthest pattern", "3", 0),
        ),
        strict=True,
    ):
        yield f"Largest component: {what}", paper, describe_median(column, digits)
    agreement = np.median([link_jaccard(a, b) for a, b in combinations(networks, 2)])
    yield "Link Jaccard between two runs", "", f"{agreement:.2f}"


def fitness_forms(study: Study) -> Iterator[Row]:
    forms = {point.config["fitness.partial"]: point for point in study.points}
    for name, paper, digits in (
        ("fitness", "about 0.33", 3),
        ("search_fitness", "about 0.33", 3),
        ("link_jaccard", "", 3),
        ("links", "", 1),
    ):
        literal, quick = (study.values(name, forms[form]) for form in ("sampled", "expected"))
        yield f"sampled: {name}", paper, describe_median(literal, digits)
        yield f"expected: {name}", paper, describe_median(quick, digits)
        gains = quick - literal
        ours = bootstrap(lambda runs, gains=gains: gains[runs].mean(), len(gains), f".{digits}f")
        yield "  mean gain of expected, network by network", "", ours


def main() -> None:
    known = (all_attractors, some_attractors, large_networks, saliva, fitness_forms)
    parts = {part.__name__: part for part in known}
    for directory in sys.argv[1:]:
        for study in studies(esabo.open_results(directory)):
            if study.name in parts:
                print(f"\n{study.name}")
                for what, paper, ours in parts[study.name](study):
                    print(f"  {what:62} {paper:12} {ours}")


if __name__ == "__main__":
    main()
