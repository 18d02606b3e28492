"""Writes mice.tsv, its metadata and the effects that shaped it. Nothing in them was measured."""

from pathlib import Path

import numpy as np
import pandas as pd

rng, mice, days, steps_a_day = np.random.default_rng(0), 10, 40, 10
taxa = ["Degrader", "Fermenter", "Scavenger", "Guardian", "Pathogen", "Rival_A", "Rival_B"]
taxa += [f"Bystander_{k}" for k in range(1, 6)]
effects = pd.DataFrame(
    [
        ("Degrader", "Fermenter", 0.5),
        ("Fermenter", "Scavenger", 0.5),
        ("Guardian", "Pathogen", -0.7),
        ("Pathogen", "Degrader", -0.3),
        ("Rival_A", "Rival_B", -0.35),
        ("Rival_B", "Rival_A", -0.35),
    ],
    columns=["source", "target", "strength"],
)
# Lotka-Volterra dynamics, with each amount in units of its usual one. A row acts on a column.
strengths = -0.7 * np.eye(len(taxa))
for source, target, strength in effects.values:
    strengths[taxa.index(source), taxa.index(target)] = strength
growth = rng.normal(-strengths.sum(axis=0), 0.05, (mice, len(taxa)))

# Each mouse gets an antibiotic for five days, which hits the guardian and two bystanders.
first_dose = rng.integers(10, 26, (mice, 1))
treated = (first_dose <= np.arange(days)) & (np.arange(days) < first_dose + 5)
harm = 0.8 * np.isin(taxa, ["Guardian", "Bystander_1", "Bystander_2"])

logs, history = rng.normal(0, 0.4, growth.shape), []
for day in range(days):
    history.append(logs)
    for _ in range(steps_a_day):
        change = growth - np.outer(treated[:, day], harm) + np.exp(logs) @ strengths
        logs = logs + change / steps_a_day + rng.normal(0, 0.35 / steps_a_day**0.5, logs.shape)

# Nobody samples on Sundays, and a tenth of the other samples fail.
dates = pd.date_range("2024-03-04", periods=days)
mouse, day = np.nonzero((dates.day_of_week != 6) & (rng.random((mice, days)) > 0.1))
usual = rng.lognormal(20, 0.7, len(taxa))
usual[-1] /= 200  # so rare that some samples miss it
amounts = usual * np.exp(np.array(history)[day, mouse])
totals = amounts.sum(axis=1)
reads = rng.poisson(amounts / totals[:, None] * rng.lognormal(9.5, 0.3, (len(day), 1)))

ids = pd.Index([f"m{m + 1}d{d}" for m, d in zip(mouse, day, strict=True)], name="sample")
metadata = {
    "mouse": [f"m{m + 1}" for m in mouse],
    "date": dates[day],
    "antibiotic": np.where(treated[mouse, day], "yes", "no"),
    "qpcr": [f"{total:.2e}" for total in totals * rng.lognormal(0, 0.1, len(day))],
}
table = pd.DataFrame(reads.T, pd.Index(taxa, name="taxon"), ids)
Path(__file__).with_name("mice.tsv").write_text("# Simulated.\n" + table.to_csv(sep="\t"))
pd.DataFrame(metadata, ids).to_csv(Path(__file__).with_name("mice_metadata.tsv"), sep="\t")
effects.to_csv(Path(__file__).with_name("mice_effects.tsv"), sep="\t", index=False)
