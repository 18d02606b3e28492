"""How well directed effects are found in time series, beside ridge Lotka-Volterra regression.

Usage: check_series.py [--seed N] [--tables N] [--part K/N] [CHECK ...]
The checks are worlds, variants, nulls and speed, on our simulated series; and rotated, mdsine2,
forecasts, pair_cultures and inhibitors, which need the public data that docs/effects.md names in
the folder ESABO_REAL_DATA. With --part, only every N-th row is done, so that N processes can share
the work.
"""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from checking import check_parser, run_rows

from esabo.core.data import series as worlds_of_series
from esabo.core.data.design import Abundances, Data, Design
from esabo.core.data.metrics import pooled_roc
from esabo.core.data.sources import draw_data
from esabo.core.likelihood.discoveries import passing, q_values
from esabo.core.likelihood.growth.effects import fit_effects
from esabo.core.likelihood.growth.forecasts import fold_count, forecast_fold, no_change, step_folds
from esabo.core.likelihood.growth.series import prepare_series
from esabo.core.streams import generator
from esabo.runner.config.points import make_settings

FOLDER = Path(os.environ.get("ESABO_REAL_DATA", "../shared/data")) / "series"
USUAL = {"source": "time_series", "taxa": 20, "positive_links": 15, "negative_links": 15}
USUAL |= {"depth": 20_000}
SEASON = {"season": 0.1}
NO_EFFECTS = {"positive_links": 0, "negative_links": 0}
LARGE = {"taxa": 100, "subjects": 25, "positive_links": 75, "negative_links": 75}
WORLDS = [{}, SEASON]
VARIANTS = [
    {"totals": True},
    {"effect": 0.6},
    {"effect": 1.4},
    {"noise": 0.5},
    {"misread": 0.2},
    {"depth": 300},
    {"subjects": 4},
    {"subjects": 1, "days": 300},
    {"subjects": 100, "days": 6},
    {"attendance": 0.4, "days": 100},
    {"taxa": 8, "positive_links": 5, "negative_links": 5},
    LARGE,
    {"season": 0.05},
    {"season": 0.2},
    SEASON | {"memory": 3},
    SEASON | {"hidden": 4},
    {"source": "presence_series"},
]
DRIFTS = [
    {"source": source, "subjects": subjects, "days": days, "attendance": 1}
    for source in ("drifting", "random_walks", "drifting_presence")
    for subjects, days in ((4, 80), (1, 300))
]
NULLS = [
    NO_EFFECTS,
    NO_EFFECTS | SEASON,
    *DRIFTS,
    NO_EFFECTS | {"season": 0.04},
    NO_EFFECTS | {"season": 0.25},
    NO_EFFECTS | SEASON | {"memory": 3},
    NO_EFFECTS | SEASON | {"memory": 100},
    NO_EFFECTS | SEASON | {"totals": True},
    NO_EFFECTS | SEASON | {"depth": 300},
    NO_EFFECTS | SEASON | {"subjects": 1, "days": 300},
    NO_EFFECTS | SEASON | {"taxa": 8},
    NO_EFFECTS | {"traits": 0.3},
    NO_EFFECTS | {"traits": 0.3, "subjects": 100, "days": 6},
    NO_EFFECTS | {"source": "presence_series", "season": 0.5},
]
PENALTIES = np.logspace(-2, 5, 15)


def simulated(row, seed):
    """Draw a table. Beyond the settings, a row may ask for errors of measurement or host traits."""
    given = {key: value for key, value in (USUAL | row).items() if key not in ("misread", "traits")}
    settings = make_settings(
        {f"data.{key}": value for key, value in given.items()} | {"seed": seed}
    )
    table = draw_data(settings, 0, None)
    if "misread" not in row and "traits" not in row:
        return table
    rng, data = generator(seed, "samples", 0), settings.data
    amounts = worlds_of_series.SERIES_WORLDS[data.source](data, table.truth, rng)
    traits = rng.normal(size=(data.subjects, 1, 2)) @ rng.normal(size=(2, data.taxa))
    errors = rng.normal(0, row.get("misread", 0), amounts.shape) + row.get("traits", 0) * traits
    return worlds_of_series.observe(amounts * np.exp(errors), table.truth, data, rng)


def public(name, with_totals=True):
    """Read a public series. Return it, and the names of its taxa."""
    samples = pd.read_csv(FOLDER / f"{name}_metadata.tsv", sep="\t", dtype={"sample": str})
    table = pd.read_csv(FOLDER / f"{name}_counts.tsv.gz", sep="\t", index_col=0)[samples["sample"]]
    values, measured = table.to_numpy(float).T, samples.filter(regex="qpcr|mass")
    totals, treatments = None, None
    if with_totals and name.startswith("baranwal"):
        totals = values.sum(axis=1)
    elif with_totals and measured.shape[1]:
        totals = np.exp(np.log(measured.to_numpy()).mean(axis=1))
    if (path := FOLDER / f"{name}_perturbations.tsv").exists():
        spans = pd.read_csv(path, sep="\t").drop_duplicates("name").itertuples()
        treatments = np.array([samples.time.between(one.start, one.end) for one in spans], float).T
    times = samples.time.to_numpy(float)
    design = Design.of(len(values), samples.subject, None, treatments, times=times, totals=totals)
    return Data(values > 0, design, abundances=Abundances.of(values)), table.index


class Ridge:
    """Ridge regression of each taxon's growth on all the amounts, and on the covariates.

    With ``on_logs``, the change is regressed on the log amounts instead. With ``without_zeros``,
    each taxon learns only from the steps in which it is detected at both ends.
    """

    def __init__(self, series, on_logs=False, without_zeros=False):
        start, end = series.values[series.before], series.values[series.after]
        as_given = on_logs or series.reading == "presence"
        amounts = start if as_given else np.exp(start) * series.detected[series.before]
        self.terms = np.hstack([amounts, series.covariates[series.after]])
        self.gaps = np.ones((series.steps, 1)) if as_given else series.gaps[:, None]
        self.change, self.folds = end - start, step_folds(series)
        self.counted = series.detected[series.before] & series.detected[series.after]
        self.counted |= not without_zeros

    def fitted(self, steps, penalty):
        """Return the standardised slopes, their z scores, and the change expected in every step."""
        slopes, z = np.zeros((2, self.terms.shape[1], self.change.shape[1]))
        expected = np.zeros(self.change.shape)
        is_shared = self.counted.all()
        for taxa in [slice(None)] if is_shared else np.arange(z.shape[1])[:, None]:
            rows = steps & self.counted[:, taxa].all(axis=1)
            if rows.sum() < 2:
                continue
            x = (self.terms - self.terms[rows].mean(axis=0)) / (
                self.terms[steps].std(axis=0) + 1e-12
            )
            growth = (self.change[:, taxa] / self.gaps)[rows]
            usual, gram = growth.mean(axis=0), x[rows].T @ x[rows]
            inverse = np.linalg.inv(gram + penalty * np.eye(len(gram)))
            slopes[:, taxa] = own = inverse @ (x[rows].T @ (growth - usual))
            noise = (growth - x[rows] @ own).var(axis=0)
            z[:, taxa] = own / np.sqrt(np.outer((inverse @ gram * inverse).sum(1), noise) + 1e-30)
            expected[:, taxa] = (usual + x @ own) * self.gaps
        return slopes, z, expected

    def tuned(self, steps):
        """Fit these steps, with the penalty that best forecasts each fold from the rest."""
        losses = np.zeros(len(PENALTIES))
        for fold in np.unique(self.folds[steps]):
            held = steps & (self.folds == fold)
            for place, penalty in enumerate(PENALTIES):
                errors = self.change - self.fitted(steps & ~held, penalty)[2]
                losses[place] += (errors**2 * self.counted)[held].sum()
        return self.fitted(steps, PENALTIES[losses.argmin()])

    def rankings(self):
        """Return the slopes and the z scores among the taxa, with NaN on the diagonal."""
        taxa = self.change.shape[1]
        both = np.array(self.tuned(np.ones(len(self.folds), bool))[:2])[:, :taxa]
        return np.where(np.eye(taxa, dtype=bool), np.nan, both)

    def held_out_changes(self):
        """Return the change expected in each step by a fit that has not seen its fold."""
        expected = np.zeros(self.change.shape)
        for fold in np.unique(self.folds):
            held = self.folds == fold
            expected[held] = self.tuned(~held)[2][held]
        return expected


def widened(matrix, series, taxa):
    whole = np.full((taxa, taxa), np.nan)
    whole[np.ix_(series.places, series.places)] = matrix
    return whole


def supported_signs(z):
    signs, tested = np.zeros(z.shape), ~np.isnan(z)
    signs[tested] = np.sign(z[tested]) * passing(q_values(z[tested]))
    return signs


def average_precision(evidence, truth):
    """The mean precision at each true effect, in a ranking where a wrong sign is wrong."""
    evidence, truth = np.nan_to_num(evidence).ravel(), truth.ravel()
    right = ((np.sign(evidence) == truth) & (truth != 0))[np.argsort(-abs(evidence), kind="stable")]
    return (np.cumsum(right) / np.arange(1, len(right) + 1))[right].sum() / np.count_nonzero(truth)


def seeds(options):
    return range(options.seed, options.seed + options.tables)


def worlds(row, options):
    """Rank and support the effects. Ridge gets the better of its two rankings."""
    precisions, drivers, counts = [], [], np.zeros(3)
    for seed in seeds(options):
        table = simulated(row, seed)
        series, truth = prepare_series(table), table.truth
        effects = fit_effects(series)
        rankings = [
            widened(one, series, len(truth)) for one in (effects.z, *Ridge(series).rankings())
        ]
        precisions.append([average_precision(ranking, truth) for ranking in rankings])
        signs = supported_signs(rankings[0])
        counts += [(signs * truth > 0).sum(), np.count_nonzero(signs), np.count_nonzero(truth)]
        drivers.append(effects.drivers)
    (ours, *ridge), (right, called, true) = np.mean(precisions, axis=0), counts
    return (
        f"average precision {ours:.2f} (ridge {max(ridge):.2f}); {right / true:.0%} of the effects "
        f"supported; {right / max(called, 1):.0%} of the supported right; "
        f"{np.mean(drivers):.1f} drivers"
    )


def variants(row, options):
    return worlds(row, options)


def with_false_effects(tables):
    found = []
    for table in tables:
        series = prepare_series(table)
        scores = fit_effects(series).z, Ridge(series).rankings()[1]
        found.append([np.count_nonzero(supported_signs(z)) for z in scores])
    (ours, ridge), each = np.count_nonzero(found, axis=0), np.mean(found, axis=0)[0]
    return f"{ours} of {len(found)} tables have a supported effect (ridge {ridge}); {each:.2f} each"


def nulls(row, options):
    return with_false_effects(simulated(row, seed) for seed in seeds(options))


def rotated(row, options):
    """Rotate each of Caporaso's taxa in time, by its own number of visits in each person."""
    table = public("caporaso2011")[0]

    def draw(seed):
        rng, values = np.random.default_rng(seed), table.abundances.values.copy()
        turns = rng.integers(1000_000, size=(2, values.shape[1]))
        for subject in range(2):
            own = table.design.subjects == subject
            for taxon, turn in enumerate(turns[subject if row == "each person apart" else 0]):
                values[own, taxon] = np.roll(values[own, taxon], turn)
        return Data(values > 0, table.design, abundances=Abundances.of(values))

    return with_false_effects(map(draw, seeds(options)))


def mdsine2(row, options):
    """Give the ROC area for effects of either sign. Ridge gets the better of its two rankings."""
    table, names = public(f"mdsine2_{row['noise']}", row["totals"])
    known, truth = pd.read_csv(FOLDER / "mdsine2_truth.tsv", sep="\t"), np.zeros((len(names),) * 2)
    truth[names.get_indexer(known.source), names.get_indexer(known.target)] = known.sign
    series, pairs = prepare_series(table), ~np.eye(len(names), dtype=bool)

    def area(ranking):
        scores = np.nan_to_num(widened(ranking, series, len(names)))
        return pooled_roc(truth[pairs], scores[pairs], "any").auc

    z = fit_effects(series).z
    ridge, careful = (max(map(area, Ridge(series, False, one).rankings())) for one in (False, True))
    signs = supported_signs(widened(z, series, len(names)))
    return (
        f"ROC area {area(z):.2f} (ridge {ridge:.2f}; without zeros {careful:.2f}); "
        f"{np.count_nonzero(signs)} supported, {(signs * truth > 0).sum()} right"
    )


def all_forecasts(series):
    return np.nansum([forecast_fold(series, fold) for fold in range(fold_count(series))], axis=0)


def forecasts(name, options):
    """Give the root mean square errors in logs, over all cells and over those without zeros."""
    series = prepare_series(public(name)[0])
    (ours, own), last = all_forecasts(series)[:, series.after], no_change(series)[series.after]
    made = {"with effects": ours, "own history": own, "no change": last}
    made["ridge"] = last + Ridge(series).held_out_changes()
    made["ridge on logs"] = last + Ridge(series, on_logs=True).held_out_changes()
    seen = series.detected[series.before] & series.detected[series.after]
    squares = {key: (one - series.values[series.after]) ** 2 for key, one in made.items()}
    errors = [
        f"{key} {one.mean() ** 0.5:.3f} ({one[seen].mean() ** 0.5:.3f})"
        for key, one in squares.items()
    ]
    return f"{len(series.places)} taxa; " + "; ".join(errors)


def pair_cultures(name, options):
    """Hold the effects in Baranwal's communities against those measured in pairs of species."""
    table, names = public(name)
    series, known = prepare_series(table), pd.read_csv(FOLDER / f"{name}_truth.tsv", sep="\t")
    pairs = names.get_indexer(known.source), names.get_indexer(known.target)
    z, *ridge = (
        widened(one, series, len(names))
        for one in (fit_effects(series).z, *Ridge(series).rankings())
    )
    ours, *theirs = (
        known.log2_ratio.corr(pd.Series(one[pairs]), "spearman") for one in (z, *ridge)
    )
    signs = supported_signs(z)
    agreement = signs[pairs] * np.sign(known.log2_ratio)
    return (
        f"Spearman correlation {ours:.2f} (ridge {max(theirs):.2f}); {np.count_nonzero(signs)} "
        f"supported, of which {np.count_nonzero(agreement)} were measured in pairs, and "
        f"{(agreement > 0).sum()} have the same sign there"
    )


def inhibitors(row, options):
    """Rank the sources of C. difficile in Bucci's mice, from the most inhibiting."""
    table, names = public("bucci2016_cdiff", row["totals"])
    series = prepare_series(table)
    names, effects = names[series.places], fit_effects(series)
    target, source = map(names.get_loc, ("Clostridium-difficile", "Clostridium-scindens"))
    z, slopes = effects.z[:, target], Ridge(series).rankings()[0][:, target]
    q = np.full(effects.z.shape, np.nan)
    q[~np.isnan(effects.z)] = q_values(effects.z[~np.isnan(effects.z)])
    first = ", ".join(f"{names[place]} {z[place]:.1f}" for place in np.argsort(z)[:3])
    return (
        f"C. scindens ranks {(z <= z[source]).sum()} of {np.isfinite(z).sum()} (ridge "
        f"{(slopes <= slopes[source]).sum()}), with z {z[source]:.1f} and "
        f"q {q[source, target]:.2f}; first: {first}; "
        f"{np.count_nonzero(supported_signs(effects.z)[:, target])} supported"
    )


def speed(row, options):
    """Give the least processor time of three runs."""
    table, seconds = public(row)[0] if isinstance(row, str) else simulated(row, options.seed), []
    for _ in range(3):
        start = time.process_time()
        effects = fit_effects(series := prepare_series(table))
        middle = time.process_time()
        all_forecasts(series)
        seconds.append([middle - start, time.process_time() - middle])
    fitting, forecasting = np.min(seconds, axis=0)
    return (
        f"{len(series.places)} taxa, {len(series.values):,} samples, {effects.drivers} drivers: "
        f"{fitting:.1f} s for the effects and {forecasting:.1f} s for the forecasts"
    )


def main():
    rows = {
        worlds: WORLDS,
        variants: VARIANTS,
        nulls: NULLS,
        speed: [{}, LARGE, LARGE | SEASON, *(["gibson2025"] if FOLDER.exists() else [])],
        rotated: ["each person apart", "both persons alike"],
        mdsine2: [
            {"noise": noise, "totals": totals}
            for totals in (True, False)
            for noise in ("low", "medium", "high")
        ],
        forecasts: ["gibson2025", "baranwal2022", "bucci2016_cdiff", "caporaso2011"],
        pair_cultures: ["baranwal2022"],
        inhibitors: [{"totals": True}, {"totals": False}],
    }
    run_rows(rows, check_parser(__doc__, ["worlds", "nulls"], 40).parse_args())


if __name__ == "__main__":
    main()
