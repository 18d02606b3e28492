"""Measure how often the warning of dependent samples is given, for docs/your-data.md.

Usage: check_dependence.py [independent] [dependent] [real] [speed] [--seed N] [--tables N]
With --part K/N, only every N-th row is done, so that N processes can share the work.
"""

import os
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from checking import check_parser, run_rows
from scipy.special import expit

from esabo.core.data.counts import sequence
from esabo.core.data.lotka_volterra import equilibria, interaction_strengths
from esabo.core.data.sources import draw_data
from esabo.core.settings.sections import DataSettings
from esabo.core.streams import generator
from esabo.runner.arguments import make_table
from esabo.runner.config.points import make_settings
from esabo.runner.tables.dependence import dependence_in, dependence_warnings
from esabo.runner.tables.load import load_table
from esabo.runner.tables.options import TableOptions

DATA = Path(os.environ.get("ESABO_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))


def as_table(values, metadata=None, ids=None, **design):
    """Return a table as it would be read, with its metadata as text."""
    table, _ = make_table(pd.DataFrame(values, ids), None, None, None)
    if metadata is not None:
        metadata = pd.DataFrame(metadata).astype(str).set_axis(table.presence.index)
    return replace(table, metadata=metadata, **design)


def irrelevant(samples, columns, rng):
    """Draw metadata that has nothing to do with the taxa: categories, numbers and dates."""
    kinds = [
        lambda: rng.integers(rng.integers(2, 8), size=samples),
        lambda: rng.integers(samples // rng.integers(2, 10), size=samples),
        lambda: rng.normal(size=samples).round(4),
        lambda: np.datetime64("2020-01-01") + rng.integers(5 * samples, size=samples),
    ]
    return {f"column{number}": kinds[number % len(kinds)]() for number in range(columns)}


def measured(shifts, values, rng):
    """Draw presences or reads, given what is added to each taxon's log odds or log amount."""
    taxa = shifts.shape[1]
    if values == "presence":
        return rng.random(shifts.shape) < expit(rng.normal(-0.3, 1, taxa) + shifts)
    logs = rng.normal(0, 2, taxa) + shifts + rng.normal(size=shifts.shape)
    return sequence(np.exp(logs), DataSettings(), rng)


def simulated(rng, **data):
    """Draw a table from one of the sweeps' sources."""
    values = {f"data.{key}": value for key, value in data.items()}
    drawn = draw_data(make_settings(values | {"seed": int(rng.integers(2**31))}), 0, None)
    return drawn.presence if drawn.abundances is None else drawn.abundances.values


def survey(rng, columns=8, **data):
    values = simulated(rng, **{"taxa": 40, "samples": 300} | data)
    return as_table(values, irrelevant(len(values), columns, rng))


def attractors(rng, **data):
    values = simulated(rng, **data)
    return as_table(values, irrelevant(len(values), 8, rng))


def sites(rng, levels, values, taxa=34, samples=300):
    """Let each site shift each taxon, and sort the table by site."""
    site = np.sort(rng.integers(levels, size=samples))
    table = measured(rng.normal(0, 1.5, (levels, taxa))[site], values, rng)
    ids = [f"site{place}_{number}" for number, place in enumerate(site)]
    metadata = {"site": site, "number": range(samples)} | irrelevant(samples, 8, rng)
    return as_table(table, metadata, ids)


def acidity(rng, response, values, taxa=34, samples=300):
    """Let each taxon follow the pH, along a line or a narrow hump, and sort the table by it."""
    ph = np.sort(rng.uniform(-2, 2, (samples, 1)), axis=0)
    shifts = ph * rng.normal(0, 1.2, taxa)
    if response == "hump":
        shifts = 6 * np.exp(-2 * (ph - rng.uniform(-2, 2, taxa)) ** 2) - 2
    metadata = {"pH": (6 + ph[:, 0]).round(3), "age": (50 + 15 * ph[:, 0]).astype(int)}
    return as_table(measured(shifts, values, rng), metadata | irrelevant(samples, 8, rng))


def cultures(rng, taxa=12, mixtures=100, replicates=3):
    """Grow each mixture several times, and name the inoculum."""
    mixture = np.repeat(range(mixtures), replicates)
    added = (rng.random((mixtures, taxa)) < 0.5)[mixture]
    links = np.triu(rng.choice([-1, 0, 1], (taxa, taxa), p=[0.15, 0.75, 0.1]), 1)
    growth = rng.normal(0.4, 0.2, taxa) + rng.normal(0, 0.2, added.shape)
    grown = equilibria(interaction_strengths(links + links.T, rng), growth, 0.1 * added)
    return as_table((grown > 0) & added, {"mixture": mixture}, inoculum=added)


STRONG = {"weakest_link": 2.5, "strongest_link": 4}
INDEPENDENT = {
    "no structure": (survey, {"source": "markov", "positive_links": 0, "negative_links": 0}),
    "100 irrelevant columns": (survey, {"source": "markov", "columns": 100}),
    "strong links": (survey, {"source": "markov"} | STRONG),
    "strong links, 15 taxa": (survey, {"source": "markov", "taxa": 15} | STRONG),
    "8 taxa": (survey, {"source": "gradients", "taxa": 8}),
    "30 samples": (survey, {"source": "gradients", "samples": 30}),
    "60 samples of 300 taxa": (survey, {"source": "gradients", "samples": 60, "taxa": 300}),
    "5 gradients": (survey, {"source": "gradients", "hidden": 5}),
    "6 habitats": (survey, {"source": "habitats", "hidden": 6, "effect": 2.5}),
    "20 habitats": (survey, {"source": "habitats", "hidden": 20, "effect": 2.5}),
    "niches": (survey, {"source": "niches", "hidden": 2}),
    "uneven depth": (survey, {"source": "uneven_depth", "effect": 1.5}),
    "reads": (survey, {"source": "lognormal"}),
    "reads, gradients": (survey, {"source": "lognormal_gradients"}),
    "reads, habitats": (survey, {"source": "lognormal_habitats"}),
    "reads, blooms": (survey, {"source": "lognormal_bloom"}),
    "reads, colonised": (survey, {"source": "colonised_gradients"}),
    "reads, equilibria": (survey, {"source": "equilibria"}),
    "all attractors": (attractors, {}),
    "all attractors of 20 taxa": (attractors, {"taxa": 20}),
    "all attractors, misread": (attractors, {"flip": 0.03}),
    "attractors from random starts": (attractors, {"samples": 300}),
    "attractors, misread": (attractors, {"samples": 300, "flip": 0.03}),
    "attractors of 22 taxa": (attractors, {"samples": 300, "taxa": 22}),
    "attractors of 45 taxa": (attractors, {"samples": 300, "taxa": 45}),
    "attractors of 45 taxa, many links": (
        attractors,
        {"samples": 300, "taxa": 45, "positive_links": 100, "negative_links": 100},
    ),
    "cultures": (cultures, {}),
}
for values in ("presence", "reads"):
    INDEPENDENT |= {
        f"sorted by 2 sites, {values}": (sites, {"levels": 2, "values": values}),
        f"sorted by 8 sites, {values}": (sites, {"levels": 8, "values": values}),
        f"sorted by 5 sites, 10 taxa, {values}": (
            sites,
            {"levels": 5, "values": values, "taxa": 10},
        ),
        f"sorted by 6 sites, 60 samples, {values}": (
            sites,
            {"levels": 6, "values": values, "samples": 60, "taxa": 100},
        ),
        f"sorted by pH, {values}": (acidity, {"response": "line", "values": values}),
        f"sorted by pH, humps, {values}": (acidity, {"response": "hump", "values": values}),
        f"sorted by pH, humps, 12 taxa, {values}": (
            acidity,
            {"response": "hump", "values": values, "taxa": 12},
        ),
        f"sorted by pH, humps, 10 taxa, 1,500 samples, {values}": (
            acidity,
            {"response": "hump", "values": values, "taxa": 10, "samples": 1500},
        ),
    }


def independent(name, options):
    draw, settings = INDEPENDENT[name]
    rngs = (generator(options.seed, name, index) for index in range(options.tables))
    warned = sum(dependence_in(draw(rng, **settings)) is not None for rng in rngs)
    return f"{warned} of {options.tables} tables warned"


class Study(NamedTuple):
    """This is a design, and how its samples depend on each other."""

    subjects: int
    visits: int
    values: str
    spread: float = 1.5  # of the subjects' own levels
    drift: float = 0.0  # the spread of levels that wander, and keep 90% from visit to visit
    taxa: int = 34

    def __str__(self):
        """Name the design."""
        sizes = f"spread {self.spread}, drift {self.drift}, {self.taxa} taxa"
        return f"{self.subjects}x{self.visits} {self.values}, {sizes}"


def repeated(study, rng):
    """Return a study's values, beside a hidden gradient, and each sample's subject and visit."""
    shape = study.subjects, study.visits, study.taxa
    wander = rng.normal(size=shape)
    for visit in range(1, study.visits):
        wander[:, visit] = 0.9 * wander[:, visit - 1] + np.sqrt(1 - 0.9**2) * wander[:, visit]
    shifts = study.drift * wander + rng.normal(0, study.spread, (shape[0], 1, shape[2]))
    shifts += rng.normal(size=(*shape[:2], 1)) * rng.normal(0, 0.7, study.taxa)
    subject, visit = np.indices(shape[:2]).reshape(2, -1)
    return measured(shifts.reshape(-1, study.taxa), study.values, rng), subject, visit


def _named(table):
    """Return the columns that a table's warning names, as the subject and as the time."""
    found = dependence_in(table)
    if found is None:
        return "quiet"
    return "+".join(column.name or "order" for column in found if column is not None) or "copies"


def dependent(study, options):
    """Count what is named, as more or less is known of the samples."""
    named = {}
    for index in range(options.tables):
        rng = generator(options.seed, str(study), index)
        values, subject, visit = repeated(study, rng)
        mixed = rng.permutation(len(values))
        columns = irrelevant(len(values), 20, rng)
        # The names A and B give nothing away, so those columns must win on their values.
        plain = columns | {"subject": subject[mixed], "day": visit[mixed]}
        coded = columns | {"A": subject[mixed], "B": visit[mixed]}
        tables = {
            "plain names": as_table(values[mixed], plain),
            "coded names": as_table(values[mixed], coded),
            "subjects given": as_table(values[mixed], coded, subjects=subject[mixed]),
            "in order": as_table(values),
            "shuffled": as_table(values[mixed]),
        }
        times = (visit + rng.random(len(visit)) / 2)[mixed]
        tables["times given"] = as_table(values[mixed], coded, times=times)
        for kind, table in tables.items():
            named.setdefault(kind, Counter())[_named(table)] += 1
    return "".join(f"\n  {kind}: {dict(counts.most_common())}" for kind, counts in named.items())


STUDIES = [
    Study(*design, values, *world)
    for values in ("presence", "reads")
    for design, world in [
        ((100, 3), (1.5, 0.0)),
        ((100, 3), (6.0, 0.0)),
        ((30, 10), (1.5, 0.0)),
        ((30, 10), (6.0, 0.0)),
        ((30, 10), (1.5, 2.0)),
        ((4, 80), (1.5, 0.0)),
        ((4, 80), (1.5, 2.0)),
        ((1, 300), (0.0, 2.0)),
    ]
]

SERIES = ["baranwal2022", "bucci2016_cdiff", "caporaso2011", "gibson2025"]
SERIES += ["mdsine2_low", "mdsine2_medium", "mdsine2_high"]
REAL = {f"series/{name}_counts.tsv.gz": f"series/{name}_metadata.tsv" for name in SERIES} | {
    "cohorts/wirbel2019_counts.tsv.gz": "cohorts/wirbel2019_metadata.tsv",
    "ecology/hmp_five_sites_genus.tsv.gz": "ecology/hmp_five_sites_metadata.tsv",
    "ecology/gut_lifelines_species.csv.gz": None,
    "ecology/gut_asnicar_species.csv.gz": None,
    "saliva/hmp_v35_saliva_151_otu.txt.gz": "saliva/hmp_v35_saliva_151_metadata.tsv",
    "saliva/hmp_v35_saliva_qiita_class.tsv": None,
    "tables/schubert.subsample.shared.gz": "tables/schubert.metadata.tsv",
    "tables/amgut2.filt.phy.rda": None,
    "tables/fruits_veggies.biom": "tables/fruits_veggies_metadata.txt",
    "objects/mite.rda": None,
}


def real(name, options):
    metadata = REAL[name] and DATA / REAL[name]
    table = load_table(DATA / name, TableOptions(metadata=metadata))
    return _named(table)


def speed(size, options):
    samples, taxa, columns = size
    rng = generator(options.seed, "speed")
    values = measured(np.zeros((samples, taxa)), "reads", rng)
    table = as_table(values, irrelevant(samples, columns, rng))
    _ = table.abundances  # every command needs them anyway
    times = []
    for _ in range(3):
        start = time.process_time()
        dependence_warnings(table)
        times.append(time.process_time() - start)
    return f"{np.median(times):.2f} s of processor time"


def main():
    options = check_parser(__doc__, ["independent", "dependent", "real", "speed"], 40).parse_args()
    sizes = [(1000, 100, 0), (1000, 100, 12), (1000, 100, 100), (5000, 5000, 12)]
    rows = {independent: INDEPENDENT, dependent: STUDIES, real: REAL, speed: sizes}
    run_rows(rows, options)


if __name__ == "__main__":
    main()
