"""Whether the supported links stay when a table changes in ways that should not matter.

Usage: check_steadiness.py [--seed N] [--tables N] [--part K/N] [--data FOLDER] [CHECK ...]
The checks are groups and twins, on simulated tables; and order, drops and filters, which need the
public data that docs/accuracy.md names in FOLDER.
With --part, only every N-th row is done, so that N processes can share the work.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from checking import all_tests, check_parser, run_rows

import esabo
from esabo.core.data.sources import draw_data
from esabo.core.judgement import belief
from esabo.core.likelihood import discoveries
from esabo.core.streams import generator
from esabo.runner.config.points import make_settings

SURVEY = {"taxa": 40, "samples": 300, "positive_links": 20, "negative_links": 20}
NOISE = {"source": "markov", "taxa": 20, "positive_links": 0, "negative_links": 0}
FILES = {
    "Schubert": "tables/schubert.subsample.shared.gz",
    "LifeLines": "ecology/gut_lifelines_species.csv.gz",
    "Asnicar": "ecology/gut_asnicar_species.csv.gz",
    "saliva": "saliva/hmp_v35_saliva_qiita_class.tsv",
}
SPLIT_TAXA = 12


def judged(table, **design):
    # No q-value depends on the resamples, and no check reads the paper's fitness.
    return esabo.infer(table, resamples=20, settings={"fitness.starts": 10}, **design)


def q_values(result, name=lambda taxon: taxon):
    """Each link's q-value, by its two taxa and its sign."""
    edges = result.edges.iloc[::-1].itertuples()
    return {(frozenset(map(name, (e.source, e.target))), e.sign): e.q_value for e in edges}


def supported(result, name=lambda taxon: taxon):
    edges = result.edges.query("supported").itertuples()
    return {(frozenset(map(name, (e.source, e.target))), e.sign) for e in edges}


def jaccard(first, second):
    return len(first & second) / len(first | second) if first | second else 1.0


def simulated(kind, options):
    values = {f"data.{key}": value for key, value in (SURVEY | kind).items()}
    for index in range(options.tables):
        data = draw_data(make_settings(values | {"seed": options.seed}), index, None)
        table = data.presence if data.abundances is None else data.abundances.values
        yield table, generator(options.seed, "changes", index)


def groups(kind, options):
    """Twenty groups that were drawn at random."""
    found = []
    for table, rng in simulated(kind, options):
        plain, grouped = judged(table), judged(table, groups=rng.integers(20, size=len(table)))
        row = [jaccard(supported(plain), supported(grouped))]
        for result in (plain, grouped):
            row += [len(supported(result)), len(result.edges), "attractor" in result.verdict]
        found.append(row)
    alike, *means = np.mean(found, axis=0)
    said = "{:.1f} supported, {:.1f} links, attractors in {:.0%}"
    return f"without: {said}; with: {said}; Jaccard {alike:.2f}".format(*means)


def split(table, change, rng):
    """Make three of each of the first taxa. Return the table, and each column's true taxon."""
    first = table[:, :SPLIT_TAXA]
    if change == "reads":
        parts = list(np.moveaxis(rng.multinomial(first.astype(int), [0.5, 0.3, 0.2]), 2, 0))
    elif change.endswith("missed"):
        parts = [first & (rng.random(first.shape) > 0.1) for _ in range(3)]
    else:
        parts = [first ^ (rng.random(first.shape) < int(change[0]) / 100) for _ in range(3)]
    parents = [*range(SPLIT_TAXA)] * 2 + [*range(table.shape[1])]
    return np.hstack([*parts, table[:, SPLIT_TAXA:]]), parents


def twins(row, options):
    source, change = row
    had = kept = new = 0
    for table, rng in simulated({"source": source}, options):
        larger, parents = split(table, change, rng)
        before, after = supported(judged(table)), supported(judged(larger), parents.__getitem__)
        before, after = (
            {link for link in links if len(link[0]) == 2 and min(link[0]) < SPLIT_TAXA}
            for links in (before, after)
        )
        had, kept, new = had + len(before), kept + len(before & after), new + len(after - before)
    return (
        f"{kept} of the split taxa's {had} supported links stay ({kept / had:.0%}); {new} are new"
    )


def real(name, prevalence, folder):
    genera = {"taxonomy": folder / "tables/schubert.cons.taxonomy", "rank": "genus"}
    options = genera if name == "Schubert" else {}
    return esabo.read_table(
        folder / FILES[name], values="abundance", min_prevalence=prevalence, **options
    )


def order(name, options):
    """Shuffled and renamed."""
    table = real(name, "5%" if name == "saliva" else "10%", options.data)
    result, same = judged(table), 0
    for index in range(3):
        rng = generator(options.seed, "order", index)
        shuffled = table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])]
        other = judged(shuffled.to_numpy())
        same += q_values(other, shuffled.columns.__getitem__) == q_values(
            result
        ) and np.array_equal(other.gradients, result.gradients.loc[shuffled.index])
    return f"{same} of 3 have the same links, q-values and gradients"


def all_pairs(table):
    """Each pair's q-value and supported sign, also if it is no link."""
    both, pairs = all_tests(table.to_numpy(), {"method": "auto"})
    names = np.sort(table.columns.to_numpy()[pairs], axis=1)
    q, signs = discoveries.q_values(both.z, both.tests), both.signs * belief.supported(both)
    return pd.DataFrame({"q": q, "sign": signs}, pd.MultiIndex.from_arrays(names.T))


@cache
def of_real(name, prevalence, folder):
    return all_pairs(real(name, prevalence, folder))


def changes(first, second):
    """Among the pairs of both: the Jaccard index, and the q-values that jump."""
    first, second = first.align(second, "inner", axis=0)
    one, other = (set(pairs.query("sign != 0")["sign"].items()) for pairs in (first, second))
    q = np.array([first["q"], second["q"]])
    jumps = ((q.min(axis=0) < 0.01) & (q.max(axis=0) > 0.5)).sum()
    return f"{jaccard(one, other):.2f} ({len(one)} and {len(other)} links, {jumps} jumps)"


def drops(name, options):
    """Without 2% of the samples."""
    table, whole = real(name, "10%", options.data), of_real(name, "10%", options.data)
    streams = (generator(options.seed, "drops", index) for index in range(options.tables))
    fewer = (table.sample(frac=0.98, random_state=rng) for rng in streams)
    return "; ".join(changes(whole, all_pairs(one)) for one in fewer)


def filters(row, options):
    name, *prevalences = row
    return changes(*(of_real(name, prevalence, options.data) for prevalence in prevalences))


ROWS = {
    groups: [NOISE, NOISE | {"samples": 100}, {"source": "gradients"}, {"source": "lognormal"}],
    twins: [("markov", change) for change in ("0% misread", "2% misread", "5% misread")]
    + [("gradients", "2% misread"), ("gradients", "10% missed")]
    + [(source, "reads") for source in ("lognormal", "equilibria", "colonised")],
    order: ["saliva", "Schubert"],
    drops: ["Schubert", "LifeLines", "Asnicar"],
    filters: [
        (name, *step)
        for name in ("Schubert", "LifeLines", "Asnicar")
        for step in (("10%", "5%"), ("20%", "10%"))
    ],
}


def main():
    parser = check_parser(__doc__, ["groups", "twins"], tables=10)
    parser.add_argument("--data", type=Path, default=Path("."))
    run_rows(ROWS, parser.parse_args())


if __name__ == "__main__":
    main()
