"""Measures comparisons, predictions and stable states, mostly on data that our model did not make.

Usage: python scripts/check_questions.py [compare] [cultures] [culture_links] [removal] [states]
The real tables are found through ESABO_REAL_DATA. --seed 777 was used for tuning.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.model_selection import cross_val_score

import esabo
from esabo.core.data.lotka_volterra import equilibria, interaction_strengths
from esabo.runner.drawing.style import grid
from esabo.runner.report.figures.answers import draw_calibration

DATA = Path(os.environ.get("ESABO_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
ECOLOGY = DATA / "ecology"
Rng = np.random.Generator
Groups = list[np.ndarray]


def sparse_links(rng: Rng, taxa: int, links: int) -> np.ndarray:
    strengths, pairs = np.zeros((taxa, taxa)), np.array(np.triu_indices(taxa, 1))
    chosen = pairs[:, rng.choice(pairs.shape[1], links, replace=False)]
    strengths[*chosen] = rng.uniform(0.9, 1.8, links) * rng.choice([-1, 1], links)
    return strengths + strengths.T


def gibbs(rng: Rng, strengths: np.ndarray, log_odds: np.ndarray, samples: int) -> np.ndarray:
    present = rng.random((samples, len(strengths))) < 0.5
    for _ in range(40):
        for taxon, row in enumerate(strengths):
            chance = expit(log_odds[..., taxon] + (present - 0.5) @ row)
            present[:, taxon] = rng.random(samples) < chance
    return present


def sequenced(rng: Rng, present: np.ndarray, sizes: np.ndarray, reads: float) -> np.ndarray:
    depth = reads * rng.lognormal(0, 0.6, (len(present), 1))
    return present & (rng.poisson(depth * sizes * rng.lognormal(0, 1, present.shape)) > 0)


def two_groups(rng: Rng, kind: str) -> tuple[Groups, np.ndarray]:
    """30 taxa with 30 links, in groups of 400; and which links differ."""
    first, biases = sparse_links(rng, 30, 30), rng.normal(-0.3, 0.7, 30)
    second, shifted = first.copy(), biases + rng.normal(0, 1, 30) * ("prevalence" in kind)
    if "reversed" in kind:
        for i, j in rng.choice(np.argwhere(np.triu(first)), 5, replace=False):
            second[i, j] = second[j, i] = -first[i, j]
    if "Lotka-Volterra" in kind:
        strengths, growth = interaction_strengths(np.sign(first), rng), rng.normal(0.4, 0.2, 30)
        groups = [
            equilibria(
                strengths,
                growth + change + rng.normal(0, 0.4, (400, 30)),
                rng.random((400, 30)) * (rng.random((400, 30)) < 0.8),
            )
            > 0
            for change in (0, (shifted - biases) / 6)
        ]
        return groups, first != second
    sizes = (700, 100) if "size" in kind else (400, 400)
    loadings = rng.normal(0, 1.0, (2, 30)) * ("gradients" in kind)
    groups = [
        gibbs(rng, links, own + rng.normal(size=(size, 2)) @ loadings, size)
        for links, own, size in zip((first, second), (biases, shifted), sizes, strict=True)
    ]
    if "depth" in kind:
        sizes_of_taxa = rng.lognormal(0, 1, 30)
        groups = [sequenced(rng, g, sizes_of_taxa, r) for g, r in zip(groups, (15, 3), strict=True)]
    return groups, first != second


def calls(groups: Groups) -> np.ndarray:
    labels = np.repeat(range(len(groups)), [len(group) for group in groups])
    edges = esabo.compare(np.vstack(groups), labels).edges
    return edges.loc[edges["differs"], ["source", "target"]].to_numpy(int)


def common(name: str, taxa: int) -> pd.DataFrame:
    """The taxa whose prevalence is nearest a half."""
    table = esabo.read_table(ECOLOGY / name)
    return table[(table.mean() - 0.5).abs().nsmallest(taxa).index]


def check_compare(rng: Rng, repeats: int) -> None:
    for kind in ("reversed", "reversed, prevalence", "reversed, prevalence, gradients"):
        right = called = 0
        for _ in range(repeats):
            groups, changed = two_groups(rng, kind)
            right, called = right + changed[*(found := calls(groups)).T].sum(), called + len(found)
        print(f"{kind}: {right} of {called} calls right, of {5 * repeats} reversed links")
    for kind in (
        "prevalence",
        "depth",
        "size",
        "prevalence, depth, size, gradients",
        "prevalence, Lotka-Volterra",
    ):
        wrong = sum(len(calls(two_groups(rng, kind)[0])) > 0 for _ in range(repeats))
        print(f"only {kind}: {wrong} of {repeats} comparisons have a call", flush=True)
    for name in (
        "gut_lifelines_species.csv.gz",
        "gut_asnicar_species.csv.gz",
        "hmp_five_sites_genus.tsv.gz",
    ):
        table, splits = common(name, 60).to_numpy(), repeats // 3
        cuts = [len(table) // (2 + k % 3) for k in range(splits)]
        wrong = sum(len(calls(np.split(rng.permutation(table), [cut]))) > 0 for cut in cuts)
        print(f"{name} split at random: {wrong} of {splits} have a call", flush=True)


def grown(strengths: np.ndarray, growth: np.ndarray, inocula: np.ndarray) -> np.ndarray:
    """Generalised Lotka-Volterra dynamics, in logarithms. The strengths need not be symmetric."""
    logs = np.full(inocula.shape, np.log(0.02))
    for _ in range(1500):
        sizes = inocula * np.exp(logs)
        logs = np.clip(logs + 0.1 * (growth - sizes + sizes @ strengths.T), -30, 2)
    return inocula * np.exp(logs)


def cultures(rng: Rng, density: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """300 of 25 species. Growth varies from culture to culture, and 5% of survivors are missed."""
    strengths = rng.normal(-0.12, 0.15, (25, 25)) / density**0.75 * (rng.random((25, 25)) < density)
    strengths *= 1 - np.eye(25)
    inocula = rng.random((300, 25)) < rng.uniform(0.15, 0.7, (300, 1))
    growth = rng.uniform(0.4, 1, 25) * rng.lognormal(0, 0.15, (300, 25))
    alive = grown(strengths.clip(None, 0.3), growth, inocula) > 0.01
    return inocula, alive & (rng.random(alive.shape) > 0.05), strengths


def culture_sets(rng: Rng, repeats: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for name, stem, threshold in (
        ("Friedman", "friedman2017", None),
        ("Venturelli", "venturelli2018_simulated", 0.01),
    ):
        added = esabo.read_table(ECOLOGY / f"{stem}_inoculum.csv").to_numpy()
        found = esabo.read_table(ECOLOGY / f"{stem}_outcome.csv", threshold=threshold).to_numpy()
        yield name, added, found & added
    for density in (1, 0.15):
        for _ in range(repeats // 10):
            yield f"25 species, {density:.0%} of pairs act", *cultures(rng, density)[:2]


def by_logistic(added: np.ndarray, found: np.ndarray, new: np.ndarray) -> np.ndarray:
    chances = np.zeros(new.shape)
    for taxon, (rows, fates) in enumerate(zip(added.T, found.T, strict=True)):
        chances[:, taxon] = (fates[rows].sum() + 0.5) / (rows.sum() + 1)
        if 0 < fates[rows].sum() < rows.sum():
            fit = LogisticRegression().fit(added[rows], fates[rows])
            chances[:, taxon] = fit.predict_proba(new)[:, 1]
    return chances


def by_esabo(added: np.ndarray, found: np.ndarray, new: np.ndarray) -> np.ndarray:
    return esabo.infer(found, inoculum=added).predict(new)


def check_cultures(rng: Rng, repeats: int) -> None:
    cases: dict[str, list[np.ndarray]] = {}
    for name, added, found in culture_sets(rng, repeats):
        numbers = np.unique(added, axis=0, return_inverse=True)[1]
        folds, chances = (
            (rng.permutation(numbers.max() + 1) % 5)[numbers],
            np.zeros((2, *added.shape)),
        )
        for held in (folds == fold for fold in range(5)):
            for row, predict in enumerate((by_esabo, by_logistic)):
                chances[row, held] = predict(added[~held], found[~held], added[held])
        ours, theirs = -np.log(np.where(found, chances, 1 - chances)[:, added]).mean(axis=1)
        print(
            f"{name}: log loss {ours:.3f}, against {theirs:.3f} by logistic regression", flush=True
        )
        cases.setdefault(name.partition(",")[0], []).append(
            np.array([chances[0, added], found[added]])
        )
    figure, (panels,) = grid(1, len(cases), 2.8, 2.4, sharey=True)
    for axes, (name, parts) in zip(panels, cases.items(), strict=True):
        draw_calibration(axes, *np.hstack(parts))
        axes.set_title(name)
    figure.savefig("calibration.png", dpi=110, bbox_inches="tight")


def check_culture_links(rng: Rng, repeats: int) -> None:
    links = []
    for _ in range(repeats // 3):
        added, found, strengths = cultures(rng, 0.15)
        edges = esabo.infer(found, inoculum=added, resamples=20).edges.query("supported")
        pairs = edges[["source", "target"]].to_numpy(int).T
        signs = np.sign([strengths[*pairs], strengths.T[*pairs]]) == edges["sign"].to_numpy()
        links.append(edges.assign(right=signs.any(axis=0)))
    for sign, right in pd.concat(links).groupby("sign")["right"]:
        print(f"25 species: {right.sum()} of {len(right)} supported links of sign {sign} are right")
    added = rng.random((repeats, 300, 25)) < rng.uniform(0.15, 0.7, (repeats, 300, 1))
    tables = added & (rng.random(added.shape) < rng.uniform(0.3, 0.9, (repeats, 1, 25)))
    results = (esabo.infer(t, inoculum=a, resamples=20) for t, a in zip(tables, added, strict=True))
    wrong = sum(result.edges["supported"].any() for result in results)
    print(f"25 species that ignore each other: {wrong} of {repeats} tables have a supported link")


def check_removal(rng: Rng, repeats: int) -> None:
    """A survey of Lotka-Volterra communities, and then the experiment of removing each taxon."""
    changes = []
    for _ in range(repeats // 3):
        strengths = interaction_strengths(np.sign(sparse_links(rng, 20, 25)), rng)
        growth = rng.normal(0.4, 0.2, 20) + rng.normal(0, 0.4, (500, 20))
        start = rng.random((500, 20)) * (rng.random((500, 20)) < 0.8)
        before = equilibria(strengths, growth, start) > 0
        result = esabo.infer(before)
        for taxon in range(20):
            rows, others = before[:, taxon], np.arange(20) != taxon
            after = equilibria(strengths, growth[rows], start[rows] * others) > 0
            said = result.predict(before[rows], remove=taxon) - result.predict(before[rows])
            changes.append(
                [said.mean(axis=0)[others], (after * 1 - before[rows]).mean(axis=0)[others]]
            )
    said, seen = np.hstack(changes)
    large = np.abs(said) > 0.05
    agree = np.mean(np.sign(said) == np.sign(seen), where=large)
    print(
        f"Removal: correlation {np.corrcoef(said, seen)[0, 1]:.2f} of predicted and true changes; "
        f"of {large.sum()} predicted above 0.05, {agree:.0%} have the right sign; "
        f"true ones are {seen @ said / (said @ said):.1f} times as large"
    )


def check_states(rng: Rng, repeats: int) -> None:
    table = esabo.read_table(ECOLOGY / "hmp_five_sites_genus.tsv.gz", min_prevalence="10%")
    metadata = pd.read_csv(
        ECOLOGY / "hmp_five_sites_metadata.tsv", sep="\t", index_col=0, dtype=str
    )
    sites, result = (
        metadata["bodysite"].set_axis(metadata.index.map(str))[table.index],
        esabo.infer(table),
    )
    basins = result.states.explode("samples").set_index("samples")["state"][table.index]
    counts = pd.crosstab(basins, sites)
    print(f"{table.shape[1]} genera\n{counts}")
    print(
        f"{counts.max(axis=1).sum() / len(sites):.0%} of samples are of their basin's main site; "
        f"adjusted Rand index {adjusted_rand_score(sites, basins):.2f}"
    )
    told = cross_val_score(LinearDiscriminantAnalysis(), result.gradients, sites).mean()
    print(f"{result.gradients.shape[1]} gradients together tell the site of {told:.0%}")
    for site in counts:
        areas = result.gradients.apply(lambda z, site=site: roc_auc_score(sites == site, z))
        print(f"{site}: AUC {np.maximum(areas, 1 - areas).max():.2f} along the best gradient")


CHECKS: dict[str, Callable[[Rng, int], Any]] = {
    "compare": check_compare,
    "cultures": check_cultures,
    "culture_links": check_culture_links,
    "removal": check_removal,
    "states": check_states,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", default=list(CHECKS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=30)
    options = parser.parse_args()
    for check in options.checks:
        CHECKS[check](np.random.default_rng(options.seed), options.repeats)
