"""Whether p-values, chances and intervals mean what they say, on simulated tables.

Usage: check_calibration.py [--seed N] [--tables N] [--part K/N] [CHECK ...]
The checks are tails, chances, intervals and sizes.
With --part, only every N-th row is done, so that N processes can share the work.
"""

from functools import partial

import numpy as np
import pandas as pd
from checking import all_tests, check_parser, run_rows
from scipy.special import expit, logit, ndtri

import esabo
from esabo.core.boolean.network import from_pair_values, pair_count, random_links
from esabo.core.data.environments import WORLDS, draw_samples
from esabo.core.data.sources import draw_data
from esabo.core.likelihood.discoveries import p_values
from esabo.core.streams import generator
from esabo.runner.config.points import make_settings

TAILS = (1e-2, 1e-3, 1e-4)
PREVALENCES = [(p, p) for p in (0.05, 0.2, 0.5, 0.8, 0.95)] + [(0.05, 0.5), (0.05, 0.95)]
CHANCE_BINS = (0, 0.1, 0.2, 0.35, 0.5, 0.7, 1)
SURVEY = {"taxa": 40, "positive_links": 20, "negative_links": 20}
SMALL_STUDIES = [
    {"source": "markov"},
    {"source": "gradients"},
    {"source": "habitats"},
    {"source": "uneven_depth"},
    {"source": "lotka_volterra", "taxa": 15, "positive_links": 10, "negative_links": 10},
    {"source": "lognormal"},
    {"source": "equilibria"},
    {"source": "colonised"},
    {"source": "markov", "positive_links": 0, "negative_links": 0},
    {"source": "gradients", "positive_links": 0, "negative_links": 0},
]
QUICK = {"fitness.starts": 10}  # no check reads the paper's fitness


def null_table(prevalence, samples, gradients, reads, rng):
    """Taxa that do not interact, each in about its share of the samples."""
    shifts = rng.normal(size=(samples, gradients)) @ rng.normal(size=(gradients, len(prevalence)))
    if not reads:
        # Gradients pull a prevalence towards 1/2, by about this factor on its log odds.
        biases = logit(prevalence) * np.sqrt(1 + 0.35 * shifts.var(axis=0))
        return rng.random(shifts.shape) < expit(biases + shifts)
    logs = 0.7 * shifts + rng.normal(0, 1.5, shifts.shape) + rng.normal(0, 0.5, (samples, 1))
    return rng.poisson(np.exp(logs + ndtri(prevalence) * np.hypot(logs.std(axis=0), 1.3) - 0.5))


def all_p_values(table):
    """The p-value of every pair, by the same steps as ``infer``; NaN if it has no test."""
    both, pairs = all_tests(table, {"method": "markov"})
    matrix = np.full((table.shape[1],) * 2, np.nan)
    matrix[*pairs.T] = matrix[*pairs.T[::-1]] = p_values(both.z)
    return matrix


def null_p_values(prevalences, gradients, reads, tables, seed, taxa=160, samples=300):
    """Those of the pairs with these two prevalences. With reads, some taxa are everywhere."""
    found, half = [], taxa // 2
    for index in range(tables):
        prevalence = np.append(np.repeat(prevalences, half), [0.999] * 20 * reads)
        rng = generator(seed, "tails", index, *(round(100 * p) for p in prevalences))
        matrix = all_p_values(null_table(prevalence, samples, gradients, reads, rng))
        is_mixed = prevalences[0] != prevalences[1]
        found.append(matrix[:half, half:taxa] if is_mixed else matrix[np.triu_indices(taxa, 1)])
    found = np.concatenate(found, axis=None)
    return found[~np.isnan(found)]


def tails(row, options):
    prevalences, gradients, reads = row
    tables = options.tables * len(set(prevalences))  # a mixed table has half as many such pairs
    p = null_p_values(prevalences, gradients, reads, tables, options.seed)
    ratios = (f"{np.mean(p <= tail) / tail:.2f} at {tail:g}" for tail in TAILS)
    return f"{len(p):,} pairs; observed over nominal: {', '.join(ratios)}"


def simulated(kind, index, seed):
    values = {f"data.{key}": value for key, value in (SURVEY | kind).items()}
    data = draw_data(make_settings(values | {"seed": seed}), index, None)
    return data.presence if data.abundances is None else data.abundances.values, data.truth


def small_study_candidates(kind, tables, seed):
    """The candidates of studies of 30 to 60 samples, each with whether it is real."""
    found = []
    for index in range(tables):
        table, truth = simulated(kind | {"samples": 30 + 10 * (index % 4)}, index, seed)
        pairs = esabo.infer(table, "markov", resamples=20, settings=QUICK).candidates
        found.append(pairs.assign(real=truth[pairs["source"], pairs["target"]] == pairs["sign"]))
    return pd.concat(found)


def by_chance(pairs):
    bins = pd.cut(pairs["chance"], CHANCE_BINS, include_lowest=True)
    return pairs.groupby(bins, observed=True).agg(
        pairs=("real", "size"), said=("chance", "mean"), real=("real", "mean")
    )


def chances(_, options):
    kinds = SMALL_STUDIES
    found = [small_study_candidates(kind, 4 * options.tables, options.seed) for kind in kinds]
    lines = [
        f"{kind}: {pairs['chance'].mean():.2f} said, {pairs['real'].mean():.2f} real"
        for kind, pairs in zip(kinds, found, strict=True)
    ]
    return "\n".join(["", *lines, by_chance(pd.concat(found)).round(2).to_string()])


def with_strengths(world, rng, taxa=40):
    """True strengths from 0.3 to 2.5 in log odds, and what draws samples with them."""
    signs = random_links(taxa, np.repeat([1, -1], taxa // 2), rng)
    strengths = signs * from_pair_values(rng.uniform(0.3, 2.5, pair_count(taxa)), taxa)
    return strengths, partial(draw_samples, WORLDS[world], strengths, rng=rng)


def interval_hits(world, samples, tables, seed):
    """For each reported link, false ones too: whether its interval has the true strength."""
    found = []
    for index in range(tables):
        strengths, draw = with_strengths(world, generator(seed, "intervals", index))
        edges = esabo.infer(draw(samples), "markov", resamples=20, settings=QUICK).edges
        true = strengths[edges["source"], edges["target"]]
        hit = (edges["strength_low"] <= true) & (true <= edges["strength_high"])
        found.append(edges.assign(hit=hit))
    return pd.concat(found)


def intervals(row, options):
    links = interval_hits(*row, options.tables, options.seed)
    supported = links[links["supported"]]
    return (
        f"{links['hit'].mean():.1%} of {len(links)} links, and {supported['hit'].mean():.1%} of "
        f"the {len(supported)} supported; chances {links['chance'].mean():.2f}"
    )


def sizes(world, options):
    """Whether a real candidate is supported in a study of the size that was advised."""
    settled = []
    for index in range(options.tables):
        strengths, draw = with_strengths(world, generator(options.seed, "sizes", index))
        large = draw(4000)
        pairs = esabo.infer(large[:50], "markov", resamples=20, settings=QUICK).candidates
        real = pairs[strengths[pairs["source"], pairs["target"]] * pairs["sign"] > 0]
        if len(real):
            size = int(real["samples_needed"].median())
            edges = esabo.infer(large[:size], "markov", resamples=20, settings=QUICK).edges
            found = real.merge(edges, "left", ["source", "target", "sign"])["supported"]
            settled += found.eq(True).tolist()
    return f"{np.mean(settled):.0%} of {len(settled)} real candidates"


ROWS = {
    tails: [(pair, gradients, False) for gradients in (0, 2) for pair in PREVALENCES]
    + [(pair, 2, True) for pair in PREVALENCES[:5]],
    chances: [""],
    intervals: [(world, n) for world in ("markov", "gradients", "niches") for n in (100, 500)],
    sizes: ["markov", "gradients"],
}


def main():
    parser = check_parser(__doc__, [check.__name__ for check in ROWS], tables=20)
    run_rows(ROWS, parser.parse_args())


if __name__ == "__main__":
    main()
