"""How well links are found in tables of reads, beside SPIEC-EASI and FlashWeave.

Usage: check_counts.py [--seed N] [--tables N] [--part K/N] [--data FOLDER] [--no-peers] [CHECK ...]
The checks are worlds, forms, variants, nulls and differences, on our simulated tables; and files,
redrawn, sites and cohorts, which need the public data that docs/accuracy.md names in FOLDER.
With --part, only every N-th row is done, so that N processes can share the work.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from checking import check_parser, run_rows
from scipy.special import ndtr

import esabo
from esabo.core.data import counts
from esabo.core.data.lotka_volterra import equilibria
from esabo.core.data.sources import draw_data
from esabo.core.streams import generator
from esabo.runner.config.points import make_settings

SURVEY = {"taxa": 40, "samples": 300, "positive_links": 20, "negative_links": 20}
NO_LINKS = {"positive_links": 0, "negative_links": 0}
WORLDS = [
    {"source": "lognormal"},
    {"source": "lognormal_gradients"},
    {"source": "equilibria", "depth": 3000},
    {"source": "colonised"},
    {"source": "colonised_gradients"},
]
VARIANTS = [
    {"source": "lognormal", "taxa": 12, "positive_links": 6, "negative_links": 6},
    {"source": "lognormal", "taxa": 150, "positive_links": 75, "negative_links": 75},
    {"source": "lognormal", "samples": 80},
    {"source": "lognormal", "samples": 1500},
    {"source": "lognormal", "positive_links": 50, "negative_links": 50},
    {"source": "lognormal", "topology": "hubs"},
    {"source": "lognormal", "depth": 500},
    {"source": "lognormal", "depth": 100_000},
    {"source": "lognormal", "depth_spread": 1.5},
    {"source": "lognormal_habitats"},
    {"source": "lognormal_bloom"},
    {"source": "lognormal_gradients", "taxa": 20, "positive_links": 10, "negative_links": 10},
]
NULLS = [
    {"source": "lognormal_gradients"},
    {"source": "lognormal_habitats"},
    {"source": "lognormal", "depth_spread": 1.5},
    {"source": "lognormal_bloom"},
    {"source": "lognormal_bloom", "form": "rarefied"},
    {"source": "colonised_gradients"},
    {"source": "lognormal_gradients", "hidden": 5, "effect": 0.4},
    {"source": "lognormal_gradients", "samples": 2000},
    {"source": "lognormal_gradients", "taxa": 12},
    {"source": "lognormal", "taxa": 8, "depth": 50_000},
]
FILES = [f"kurtz_{name}" for name in ("band", "cluster", "scale_free")]
FILES += [f"hirano_{name}" for name in ("random", "competition", "mutualism")]
PEERS = ("spiec_easi", "flashweave")
KURTZ_CONDITION = 60  # of the precision matrix; it gives about the correlations of the files


def average_precision(evidence, truth):
    """The mean precision at each true link, in a ranking where a wrong sign is wrong."""
    pairs = np.triu_indices(len(truth), 1)
    evidence, truth = evidence[pairs], truth[pairs]
    right = ((np.sign(evidence) == truth) & (truth != 0))[np.argsort(-abs(evidence), kind="stable")]
    return (np.cumsum(right) / np.arange(1, len(right) + 1))[right].sum() / np.count_nonzero(truth)


def called(table, method, options):
    """A method's ranking, and its network; ours of the supported links."""
    if method in PEERS:
        result = esabo.infer(table, method)
        return result.evidence, result.network
    settings = {"model.values": method}
    result = esabo.infer(table, resamples=options.resamples, settings=settings)
    network = np.zeros_like(result.network)
    for link in result.edges.query("supported").itertuples():
        network[link.source, link.target] = network[link.target, link.source] = link.sign
    return result.evidence, network


def tally(evidence, network, truth):
    right = np.count_nonzero((network == truth) & (truth != 0))
    counted = right, np.count_nonzero(network), np.count_nonzero(truth)
    return average_precision(evidence, truth), *np.divide(counted, 2)


def described(tallies):
    precision, right, found, true = np.mean(tallies, axis=0)
    return f"{precision:.3f}; {right / max(found, 1e-9):.1%} right; {right / true:.1%} found"


def scored(tables, methods, options):
    rows = {method: [] for method in methods if options.peers or method not in PEERS}
    for table, truth in tables:
        for method in rows:
            varying = (table > 0).any(axis=0) & ~(table > 0).all(axis=0)
            if method != "presence" or varying.sum() > 1:
                rows[method].append(tally(*called(table, method, options), truth))
    return rows


def compared(tables, methods, options):
    rows = scored(tables, methods, options)
    return "".join(f"\n  {method}: {described(row)}" for method, row in rows.items() if row)


def simulated(kind, options):
    values = {f"data.{key}": value for key, value in (SURVEY | kind).items()}
    for index in range(options.tables):
        data = draw_data(make_settings(values | {"seed": options.seed}), index, None)
        yield data.abundances.values, data.truth


def worlds(kind, options):
    return compared(simulated(kind, options), ("auto", "presence", *PEERS), options)


def forms(kind, options):
    return compared(simulated(kind, options), ("auto",), options)


def variants(kind, options):
    return compared(simulated(kind, options), ("auto", *PEERS), options)


def false_links(tables, options):
    """Ours on every table; the peers, which are never near 0, on the first five."""
    found = {method: [] for method in (("auto", *PEERS) if options.peers else ("auto",))}
    for index, table in enumerate(tables):
        for method in found if index < 5 else ["auto"]:
            found[method].append(np.count_nonzero(called(table, method, options)[1]) // 2)
    means = ", ".join(f"{method} {np.mean(row):.1f}" for method, row in found.items())
    return f"{np.count_nonzero(found['auto'])} have a supported link; links a table: {means}"


def nulls(kind, options):
    return false_links((table for table, _ in simulated(kind | NO_LINKS, options)), options)


def differences(change, options):
    """Compare two groups of log-normal samples, of which the second was changed."""
    values = {f"data.{key}": value for key, value in (SURVEY | {"source": "lognormal"}).items()}
    data, right, wrong = make_settings(values).data, [], []
    for index in range(options.tables):
        rng = generator(options.seed, "groups", index)
        truth = counts.draw_network(data, rng)
        logs = np.log(counts.COUNT_WORLDS["lognormal"](data, truth, 600, rng))
        if "gradients" in change:
            logs += rng.normal(0, 0.9, (600, 2)) @ rng.normal(size=(2, 40))
        second, turned = np.arange(600) >= (520 if "small" in change else 300), np.zeros(40, bool)
        if "reversed" in change:  # mirroring a taxon reverses all its links
            turned[np.argsort(-logs.mean(axis=0))[:6:2]] = True
            logs = np.where(second[:, None] & turned, 2 * logs.mean(axis=0) - logs, logs)
        if "rarer" in change:
            logs += second[:, None] * rng.normal(0, 2, 40)
        reads = counts.sequence(np.exp(logs), data, rng)
        if "shallower" in change:
            reads[second] = rng.binomial(reads[second], 0.1)
        edges = esabo.compare(reads, second).edges.query("differs")
        changed = (truth != 0) & (turned[:, None] != turned)
        right.append((changed[edges["source"], edges["target"]].sum(), changed.sum() // 2))
        wrong.append(len(edges) - right[-1][0])
    found, true = np.sum(right, axis=0)
    return (
        f"{np.count_nonzero(wrong)} with a false difference ({sum(wrong)}); found {found} of {true}"
    )


def answers(options):
    return np.load(options.data / "counts_with_answers.npz")


def files(name, options):
    """Ours beside the peers' own results, which the file holds, and beside our versions of them."""
    stored = answers(options)
    table, truth = stored[name], np.sign(stored[f"{name}/truth"])
    weights, network = stored[f"{name}/flashweave"], np.sign(stored[f"{name}/spiec_network"])
    theirs = {
        "SPIEC-EASI's engine": tally(stored[f"{name}/spiec_ranking"], network, truth),
        "FlashWeave itself": tally(weights, np.sign(weights), truth),
    }
    said = compared([(table, truth)], ("auto", "presence", *PEERS), options)
    return said + "".join(f"\n  {method}: {described([row])}" for method, row in theirs.items())


def like_kurtz(name, marginals, rng):
    """A Gaussian copula on the files' own marginals, as in Kurtz et al. (2015)."""
    taxa = marginals.shape[1]
    topology = {"band": "band", "cluster": "clusters", "scale_free": "hubs"}[name]
    sizes = {"data.taxa": taxa, "data.positive_links": 63, "data.negative_links": 64}
    truth = counts.draw_network(make_settings(sizes | {"data.topology": topology}).data, rng)
    links = np.triu(truth * rng.uniform(2, 3, truth.shape))
    least, *_, most = np.linalg.eigvalsh(-links - links.T)
    diagonal = (most - KURTZ_CONDITION * least) / (KURTZ_CONDITION - 1)
    root = np.linalg.cholesky(np.linalg.inv(diagonal * np.eye(taxa) - links - links.T))
    shares = ndtr(rng.normal(size=(300, taxa)) @ root.T / np.linalg.norm(root, axis=1))
    ranks = (shares * len(marginals)).astype(int).clip(0, len(marginals) - 1)
    return np.take_along_axis(marginals, ranks, axis=0), truth


def like_hirano(name, rng):
    """Equilibria of 50 taxa with 50 linked pairs, as in Hirano and Takemoto (2019)."""
    low, high = {"random": (-0.5, 0.5), "competition": (-0.5, 0), "mutualism": (0, 0.5)}[name]
    sizes = {"taxa": 50, "positive_links": 50, "negative_links": 0, "depth": 20_000}
    data = make_settings({f"data.{key}": value for key, value in sizes.items()}).data
    effects = np.eye(50)
    while np.linalg.eigvals(effects).real.max() > 0.97:  # or it would grow without bound
        effects = counts.draw_network(data, rng) * rng.uniform(low, high, (50, 50))
    amounts = equilibria(effects, rng.random((300, 50)), np.ones((300, 50)))
    return counts.sequence(amounts, data, rng), np.sign(effects + effects.T)


def redrawn(name, options):
    """Fresh tables from our versions of those files' generators."""
    author, _, kind = name.partition("_")
    marginals = np.sort(np.vstack([answers(options)[one] for one in FILES[:3]]), axis=0)
    draw = partial(like_kurtz, kind, marginals) if author == "kurtz" else partial(like_hirano, kind)
    tables = (draw(generator(options.seed, name, index)) for index in range(options.tables))
    rows = scored(tables, ("auto", *PEERS), options)
    ours, *theirs = (np.array(row)[:, 0] for row in rows.values())
    said = "".join(f"\n  {method}: {described(row)}" for method, row in rows.items())
    if not theirs:
        return said
    return (
        f"{said}\n  least lead over the better peer: {(ours - np.max(theirs, axis=0)).min():+.2f}"
    )


def sites(form, options):
    """The five-site HMP table, shuffled within sites that the method is not told."""
    table = pd.read_csv(options.data / "hmp_five_sites_genus.tsv.gz", sep="\t", index_col=0).T
    metadata = pd.read_csv(options.data / "hmp_five_sites_metadata.tsv", sep="\t", index_col=0)
    site, depths = metadata.loc[table.index, "bodysite"].to_numpy(), table.sum(axis=1).to_numpy()

    def shuffled(index):
        shares, rng = counts.as_shares(table.to_numpy()), generator(options.seed, "sites", index)
        for one in np.unique(site):
            shares[site == one] = rng.permuted(shares[site == one], axis=0)
        shares = counts.as_shares(shares)
        return shares if form == "shares" else rng.poisson(shares * depths[:, None])

    found = [
        np.count_nonzero(called(shuffled(k), "auto", options)[1]) for k in range(options.tables)
    ]
    return f"{np.count_nonzero(found)} have a supported link; {sum(found) // 2} links in all"


def cohorts(values, options):
    """How many of one gut cohort's supported links the other has, on the species of both."""
    paths = (options.data / f"gut_{name}_species.csv.gz" for name in ("lifelines", "asnicar"))
    tables = [esabo.read_table(path, values="abundance", min_prevalence="10%") for path in paths]
    shared = tables[0].columns.intersection(tables[1].columns)
    settings = {"model.values": values}
    results = [esabo.infer(table[shared], resamples=20, settings=settings) for table in tables]
    said = f"{len(shared)} species"
    for name, (result, other) in zip(
        ("LifeLines", "Asnicar"), (results, results[::-1]), strict=True
    ):
        edges = result.edges.query("supported").assign(level=lambda e: e.get("level", "presence"))
        key = ["source", "target", "sign"]
        edges = edges.merge(other.edges[[*key, "supported"]], "left", key, suffixes=("", "_too"))
        there = [other.evidence.loc[link.source, link.target] for link in edges.itertuples()]
        edges["opposed"] = np.sign(there) == -edges["sign"]
        for level, links in edges.groupby("level"):
            said += (
                f"\n  {name}, {level}: {len(links)} supported; in the other cohort, "
                f"{links['supported_too'].eq(True).sum()} supported, "
                f"{links['supported_too'].notna().sum()} linked, {links['opposed'].sum()} opposed"
            )
    return said


ROWS = {
    worlds: WORLDS,
    forms: [kind | {"form": form} for form in ("shares", "rarefied") for kind in WORLDS],
    variants: VARIANTS,
    nulls: NULLS,
    differences: ["same", "rarer", "shallower", "small, gradients, rarer", "reversed"],
    files: [*FILES, "beem"],
    redrawn: FILES,
    sites: ["reads", "shares"],
    cohorts: ["auto", "presence"],
}


def main():
    parser = check_parser(__doc__, ["worlds", "nulls"], tables=20)
    parser.add_argument("--resamples", type=int, default=20)
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    parser.add_argument("--data", type=Path, default=Path("."))
    run_rows(ROWS, parser.parse_args())


if __name__ == "__main__":
    main()
