"""esabo and its peers on other people's data.

Usage: check_ecology.py FOLDER [harris] [hmp] [held_out] [cohorts]
FOLDER holds ecology/ and tables/, with the files that docs/accuracy.md names.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LogisticRegression

import esabo
from esabo.core.boolean.network import pair_values
from esabo.core.data.design import Data
from esabo.core.likelihood.markov.conditionals import sample_losses
from esabo.core.likelihood.markov.model import Cells
from esabo.core.models.base import complete
from esabo.core.models.registry import make_model
from esabo.runner.config.points import make_settings

PEERS = ("cooccurrence", "graphical_lasso", "logistic")
QUICK_FITNESS = {"fitness.starts": 10}  # which none of these checks reads
FRESH_LANDSCAPES = range(8, 20)  # the first eight served for tuning


def with_interval(values):
    return f"{np.mean(values):+.3f} ± {stats.t.isf(0.025, len(values) - 1) * stats.sem(values):.3f}"


def harris(folder):
    data = np.load(folder / "ecology" / "harris2016.npz")
    for kind in (key for key in data if not key.endswith("truth")):
        scores, ranks = {}, {}
        for method in ("auto", *PEERS):
            for index in FRESH_LANDSCAPES:
                truth = pair_values(data[f"{kind}-truth"][index])
                result = esabo.infer(data[kind][index], method, settings=QUICK_FITNESS)
                score = pair_values(result.network) @ truth / np.abs(truth).sum()
                scores.setdefault(method, []).append(score)
                rank = stats.spearmanr(pair_values(result.evidence), truth).statistic
                ranks.setdefault(method, []).append(rank)
        best = max(PEERS, key=lambda peer: np.mean(scores[peer]))
        cells = (f"{m} {np.mean(scores[m]):.0%}, ρ {np.mean(ranks[m]):.2f}" for m in scores)
        lead = with_interval(np.subtract(scores["auto"], scores[best]))
        print(f"Harris {kind}: {'; '.join(cells)}; over {best} {lead}", flush=True)


def hmp(folder):
    table = esabo.read_table(folder / "ecology" / "hmp_five_sites_genus.tsv.gz")
    metadata = pd.read_csv(
        folder / "ecology" / "hmp_five_sites_metadata.tsv", sep="\t", index_col=0
    )
    sites = metadata.loc[table.index, "bodysite"].to_numpy()
    for least, tables in ((0.05, 20), (0, 3)):
        for groups in (None, sites):
            linked, gradients = 0, []
            for index in range(tables):
                shuffled = table.loc[:, table.mean() >= least].to_numpy(copy=True)
                rng = np.random.default_rng(index)
                for site in np.unique(sites):
                    shuffled[sites == site] = rng.permuted(shuffled[sites == site], axis=0)
                result = esabo.infer(shuffled, resamples=20, groups=groups, settings=QUICK_FITNESS)
                linked += result.edges["supported"].any()
                gradients.append(result.gradients.shape[1])
            print(
                f"HMP, {shuffled.shape[1]} genera, site {'hidden' if groups is None else 'named'}: "
                f"{linked} of {tables} tables have a supported link; gradients {gradients}",
                flush=True,
            )


def real_tables(folder):
    schubert = esabo.read_table(
        folder / "tables" / "schubert.subsample.shared.gz",
        taxonomy=folder / "tables" / "schubert.cons.taxonomy",
        rank="genus",
        min_prevalence=0.1,
    )
    return {"schubert": schubert} | {
        name: esabo.read_table(
            folder / "ecology" / f"gut_{name}_species.csv.gz", min_prevalence=0.05
        )
        for name in ("lifelines", "asnicar")
    }


def regression_losses(training, test, predictors, strength=1.0):
    """Of one ridge logistic regression a taxon, on the taxa that ``predictors`` marks."""
    losses = np.zeros(len(test))
    for taxon, used in enumerate(predictors):
        chance = np.full(len(test), training[:, taxon].mean())
        if used.any():
            model = LogisticRegression(C=strength).fit(training[:, used], training[:, taxon])
            chance = model.predict_proba(test[:, used])[:, 1]
        losses -= np.log(np.where(test[:, taxon], chance, 1 - chance))
    return losses


def held_out(folder):
    """A quarter of the samples plays no part in any fit or choice."""
    for name, frame in real_tables(folder).items():
        held = np.random.default_rng(0).permutation(len(frame)) % 4 == 0
        table = frame.loc[:, frame[~held].nunique() == 2].to_numpy()
        training, test, taxa = table[~held], table[held], table.shape[1]
        settings = make_settings({"data.source": "table", "method": "markov"} | QUICK_FITNESS)
        # The inner model keeps any twins apart, so that it predicts every taxon as the peers do.
        model = make_model(settings, Data.of(training)).model
        done = complete(partial(model.steps, model.table))
        cells = Cells.of(test, np.zeros((len(test), 0)), np.ones(len(test)))
        shift = (cells.prevalence - done["problem"].cells.prevalence).astype(np.float32)
        ours = sample_losses(
            done["selection"].linked.model, cells._replace(centred=cells.centred + shift[:, None])
        )
        losses = {"independent": regression_losses(training, test, np.zeros((taxa, taxa), bool))}
        for peer in PEERS:
            network = esabo.infer(training, peer, settings=QUICK_FITNESS).network
            losses[peer] = regression_losses(training, test, network != 0)
        everyone = ~np.eye(taxa, dtype=bool)
        tried = (regression_losses(training, test, everyone, c) for c in (0.02, 0.05, 0.1, 0.2))
        losses["ridge on all taxa"] = min(tried, key=np.mean)
        others = (f"{k} {v.mean():.2f} ({with_interval(v - ours)})" for k, v in losses.items())
        print(f"Held-out loss, {name}: esabo {ours.mean():.2f}; {'; '.join(others)}", flush=True)


def supported(result):
    edges = result.edges[result.edges["supported"]]
    return {(*sorted(link[:2]), link[2]) for link in edges[["source", "target", "sign"]].values}


def cohorts(folder):
    tables = real_tables(folder)
    results = {name: esabo.infer(tables[name], resamples=20) for name in ("lifelines", "asnicar")}
    for (name, result), other in zip(results.items(), reversed(results.values()), strict=True):
        testable = [link for link in supported(result) if set(link[:2]) <= set(other.network)]
        agree = sum(other.evidence.loc[a, b] * sign > 0 for a, b, sign in testable)
        linked = sum(other.network.loc[a, b] == sign for a, b, sign in testable)
        both = supported(result) & supported(other)
        kin = sum(a.split()[0] == b.split()[0] for a, b, _ in both)
        print(
            f"{name}: {result.verdict}\n  {len(testable)} supported links join taxa of both "
            f"cohorts. The other has {agree} with the same sign of evidence, {linked} as links and "
            f"{len(both)} as supported, {kin} of them within a genus:\n  {sorted(both)}"
        )
    first, second = (r.taxa.set_index("taxon").filter(like="gradient_") for r in results.values())
    shared = first.dropna().index.intersection(second.dropna().index)
    closest = [second.loc[shared].corrwith(first.loc[shared, k]).abs().max() for k in first]
    print("Each LifeLines gradient's closest loadings in the other cohort:", np.round(closest, 2))


def main():
    checks = {check.__name__: check for check in (harris, hmp, held_out, cohorts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("checks", nargs="*", default=list(checks))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.checks:
        checks[name](options.folder)


if __name__ == "__main__":
    main()
