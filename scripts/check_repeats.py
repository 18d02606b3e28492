"""Measure the links and differences that repeated samples give, for docs/repeated-samples.md.

Usage: check_repeats.py [power] [nulls] [drift] [series] [rotated] [differences] [--tables N]

Each subject has its own level of each taxon. None of these worlds is the model's own: it knows
neither normal thresholds, nor chains that move slowly, nor levels that wander.
"""

from typing import NamedTuple

import check_series
import numpy as np
from checking import check_parser, run_rows, tests_of
from scipy.special import expit

import esabo
from esabo.core.data.counts import draw_network, sequence
from esabo.core.data.design import Abundances, Data, Design
from esabo.core.judgement.belief import supported
from esabo.core.likelihood.growth.effects import fit_effects
from esabo.core.likelihood.growth.series import prepare_series
from esabo.core.settings.sections import DataSettings
from esabo.core.streams import generator

TAXA = 34


class Study(NamedTuple):
    """This is a design, and the world that it samples."""

    subjects: int
    visits: int
    values: str = "presence"  # or reads
    timed: bool = False  # whether the times are given
    spread: float = 1.5  # of the subjects' own levels
    kept: float = 0.0  # of a taxon's state, from one visit to the next
    drift: float = 0.0  # the spread of levels that wander, each at its own pace
    gradient: float = 0.0  # of a hidden gradient among the subjects, and one among the visits
    replicates: bool = False  # the visits differ only by the noise of measuring

    def __repr__(self):
        """Name the design, and what is not as usual."""
        usual = self._field_defaults
        odd = [
            f"{name}={getattr(self, name)}" for name in usual if getattr(self, name) != usual[name]
        ]
        return " ".join([f"{self.subjects}x{self.visits}", *odd])


def wandering(shape, kept, rng):
    """Draw (visits, subjects, taxa) standard normal values, each correlated with the one before."""
    values = rng.normal(size=shape)
    for visit in range(1, len(values)):
        values[visit] = kept * values[visit - 1] + np.sqrt(1 - kept**2) * values[visit]
    return values


def levels(study, rng):
    """Draw what the subjects, the drift and the gradients add to each taxon at each visit."""
    shape = study.visits, study.subjects, TAXA
    own = study.spread * rng.normal(size=shape[1:])
    drift = study.drift * wandering(shape, rng.uniform(0.7, 0.995, TAXA), rng)
    among = rng.normal(size=(study.subjects, 1)) * rng.normal(size=TAXA)
    within = rng.normal(size=(*shape[:2], 1)) * rng.normal(size=TAXA)
    return own + drift + study.gradient * (among + within)


def presences(study, strengths, rng):
    """Draw by Gibbs sampling. A state that is ``kept`` is not drawn again at that visit."""
    log_odds = rng.normal(-0.3, 1, TAXA) + levels(study, rng)
    present, visits = rng.random(log_odds.shape[1:]) < 0.5, []
    for visit, own in enumerate(log_odds):
        moves = rng.random(present.shape) >= (visit > 0) * max(study.kept, study.replicates)
        for taxon in np.tile(np.arange(TAXA), 20 if strengths.any() else 1):
            chance = expit(own[:, taxon] + (present - 0.5) @ strengths[taxon])
            drawn = rng.random(study.subjects) < chance
            present[:, taxon] = np.where(moves[:, taxon], drawn, present[:, taxon])
        misread = rng.random(present.shape) < 0.05 * study.replicates
        visits.append(present ^ misread)
    return np.concatenate(visits)


def reads(study, strengths, rng):
    """Draw reads from log amounts whose partial correlations are the links."""
    links = strengths / 5
    precision = (np.linalg.eigvalsh(links)[-1] + 0.5) * np.eye(TAXA) - links
    root = np.linalg.cholesky(np.linalg.inv(precision))
    kept = max(study.kept, study.replicates)
    linked = wandering((study.visits, study.subjects, TAXA), kept, rng) @ root.T
    logs = rng.normal(0, 2, TAXA) + 1.5 * linked / np.linalg.norm(root, axis=1) + levels(study, rng)
    logs += 0.3 * study.replicates * rng.normal(size=logs.shape)
    return sequence(np.exp(logs).reshape(-1, TAXA), DataSettings(), rng)


def draw_strengths(links, rng):
    """Draw so many links of 1.2 to 2 in log odds, half of them negative."""
    settings = DataSettings(taxa=TAXA, positive_links=links // 2, negative_links=links // 2)
    sizes = np.triu(rng.uniform(1.2, 2, (TAXA, TAXA)))
    return draw_network(settings, rng) * (sizes + sizes.T)


def draw_study(study, strengths, rng):
    """Return a table, and each sample's subject and time. The first visits come first."""
    table = (reads if study.values == "reads" else presences)(study, strengths, rng)
    times, subjects = np.divmod(np.arange(len(table)), study.subjects)
    return table, subjects, times * 1.0


def supported_links(table, subjects=None, times=None):
    """Return the (links, 2) that ``infer`` supports, and their signs."""
    amounts = None if table.dtype == bool else Abundances.of(table)
    design = Design.of(len(table), subjects, times=times)
    both, pairs = tests_of(Data(table > 0, design, abundances=amounts), {"method": "auto"})
    return pairs[supported(both)], both.signs[supported(both)]


def studies(study, links, options):
    """Yield the strengths, the table, its subjects and any times, for each of the tables."""
    for index in range(options.tables):
        rng = generator(options.seed, f"repeats {study} {links}", index)
        strengths = draw_strengths(links, rng)
        table, subjects, times = draw_study(study, strengths, rng)
        yield strengths, table, subjects, times if study.timed else None


def power(study, options):
    """Return the share of the links that are supported, from all visits and from the first."""
    counts = np.zeros((2, 2))
    for strengths, table, subjects, times in studies(study, TAXA, options):
        found = [supported_links(table, subjects, times)]
        if study.subjects >= 30:
            found.append(supported_links(table[: study.subjects]))
        for row, (pairs, signs) in zip(counts, found, strict=False):
            row += (np.sign(strengths[*pairs.T]) == signs).sum(), len(pairs)
    (right, called), first = counts[0], counts[1, 0]
    links = TAXA * options.tables
    found = f"{right / links:.0%} supported, {right / max(called, 1):.0%} right"
    return f"{found}; from the first visits {first / links:.0%}"


def false_calls(counts):
    """Say how many of the tables have a false call, and how many they have in all."""
    return f"{np.count_nonzero(counts)} of {len(counts)} tables, {sum(counts)} in all"


def nulls(study, options):
    """Return the tables without links in which one is supported."""
    return false_calls([len(supported_links(*one[1:])[0]) for one in studies(study, 0, options)])


def drift(study, options):
    """Return the same for taxa that each drift on their own."""
    return nulls(study, options)


def series(row, options):
    """Return the same for the simulated series without effects, and for a link or an effect."""
    links, either = [], []
    for seed in check_series.seeds(options):
        table = check_series.simulated(row, seed)._replace(truth=None)
        links.append(int(supported(tests_of(table, {"method": "auto"})[0]).sum()))
        effects = check_series.supported_signs(fit_effects(prepare_series(table)).z)
        either.append(links[-1] + np.count_nonzero(effects))
    return f"links: {false_calls(links)}; links or effects: {false_calls(either)}"


def caporaso(people):
    """Return the reads of these people by genus, with each sample's subject and day."""
    whole = check_series.public("caporaso2011")[0]
    chosen = np.isin(whole.design.subjects, people)
    table = whole.abundances.values[chosen]
    return table[:, table.any(axis=0)], whole.design.subjects[chosen], whole.design.times[chosen]


def rotated(row, options):
    """Return the same for Caporaso's series, with each taxon rotated in time.

    Two taxa that draw the same rotation stay as linked as they were, so those are counted apart.
    """
    people, values = row
    table, subjects, times = caporaso(people)
    counts, apart = [], []
    for index in range(options.tables):
        rng, turned = generator(options.seed, "rotated", index), table.copy()
        shifts = np.array([rng.integers(sum(subjects == p), size=table.shape[1]) for p in people])
        for person, own in zip(people, shifts, strict=True):
            for taxon, column in enumerate(table[subjects == person].T):
                turned[subjects == person, taxon] = np.roll(column, own[taxon])
        pairs, _ = supported_links(turned if values == "reads" else turned > 0, subjects, times)
        counts.append(len(pairs))
        apart.append(int((shifts[:, pairs[:, 0]] != shifts[:, pairs[:, 1]]).all(axis=0).sum()))
    return f"{false_calls(counts)}; between taxa rotated apart: {false_calls(apart)}"


def differences(row, options):
    """Return what ``compare`` calls in two groups of such subjects, in which some links differ."""
    study, changed = row
    false, right = [], 0
    for index in range(options.tables):
        rng = generator(options.seed, f"differences {study} {changed}", index)
        strengths = draw_strengths(20, rng)
        turned = np.zeros((TAXA, TAXA), bool)
        turned[*rng.permutation(np.argwhere(np.triu(strengths)))[:changed].T] = True
        turned |= turned.T
        groups, seed = [], rng.integers(2**32)
        for side, own in enumerate((strengths, np.where(turned, -strengths, strengths))):
            table, subjects, times = draw_study(study, own, _SameTaxa(seed, rng))
            groups.append(
                (table, subjects + side * study.subjects, times, np.full(len(table), side))
            )
        table, subjects, times, sides = map(np.concatenate, zip(*groups, strict=True))
        timed = {"times": times} if study.timed else {}
        links = esabo.compare(table, sides, subjects=subjects, **timed).edges
        called = turned[*links.loc[links["differs"], ["source", "target"]].to_numpy(int).T]
        false.append(int((~called).sum()))
        right += called.sum()
    return f"false: {false_calls(false)}; found {right} of {changed * options.tables}"


class _SameTaxa:
    """This is a random stream that gives both groups the same means and loadings of the taxa."""

    def __init__(self, seed, rng):
        self._shared, self._own = np.random.default_rng(seed), rng

    def normal(self, loc=0.0, scale=1.0, size=None):
        return (self._shared if size == TAXA else self._own).normal(loc, scale, size)

    def __getattr__(self, name):
        return getattr(self._own, name)


DESIGNS = [Study(100, 3), Study(30, 10), Study(4, 80)]
KINDS = [
    {},
    {"spread": 1.0},
    {"kept": 0.5},
    {"kept": 0.5, "timed": True},
    {"gradient": 1.0},
    {"values": "reads"},
    {"values": "reads", "kept": 0.7, "timed": True},
    {"values": "reads", "gradient": 0.7},
]
STUDIES = [design._replace(**kind) for kind in KINDS for design in DESIGNS]
STUDIES += [Study(100, 3, values, spread=0, replicates=True) for values in ("presence", "reads")]
DRIFTING = [
    Study(subjects, visits, values, timed, **kind)
    for subjects, visits, timed in [(4, 80, True), (1, 300, True), (4, 80, False)]
    for values in ("presence", "reads")
    for kind in ({"drift": 2.5}, {"kept": 0.9})
]
COMPARED = [
    design._replace(values=values) for values in ("presence", "reads") for design in DESIGNS
]
ROWS = {
    power: STUDIES,
    nulls: STUDIES,
    drift: DRIFTING,
    series: check_series.NULLS[1:8],
    rotated: [(people, values) for people in ((0, 1), (1,)) for values in ("reads", "presence")],
    differences: [(study, changed) for changed in (0, 5) for study in COMPARED],
}

if __name__ == "__main__":
    checks = [check.__name__ for check in ROWS]
    run_rows(ROWS, check_parser(__doc__, checks, 20).parse_args())
