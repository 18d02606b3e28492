"""Writes the tables for comparing and predicting. Nothing in them was measured."""

from pathlib import Path

import numpy as np
import pandas as pd

from esabo.core.data.lotka_volterra import equilibria

rng, here = np.random.default_rng(0), Path(__file__).parent
taxa = pd.Index([f"Strain_{letter}" for letter in "ABCDEFGHIJ"], name="taxon")


def links(**strengths: float) -> np.ndarray:
    matrix = np.zeros((len(taxa), len(taxa)))
    for (first, second), strength in strengths.items():
        matrix[ord(first) - 65, ord(second) - 65] = strength
    return matrix + matrix.T


def write(name: str, values: np.ndarray, samples: pd.Index) -> None:
    table = pd.DataFrame(values.T.astype(int), taxa, samples)
    (here / name).write_text("# Simulated.\n" + table.to_csv(sep="\t"))


def reads(strengths: np.ndarray, growth: np.ndarray, start: np.ndarray) -> np.ndarray:
    return rng.poisson(200 * equilibria(strengths, growth, start * rng.random(start.shape)))


# A and B help each other in the healthy and compete in the ill, where J is merely rarer.
patients, ill = pd.Index([f"p{k + 1}" for k in range(500)], name="sample"), np.arange(500) >= 250
growth = rng.normal(0.25, 0.4, (500, 10)) - 0.4 * np.outer(ill, taxa == "Strain_J")
start, shared = rng.random((500, 10)) < 0.9, links(CD=0.7, DE=-0.9, FG=-0.9, GH=0.6)
groups = [reads(shared + links(AB=ab), growth[g], start[g]) for ab, g in ((0.7, ~ill), (-0.9, ill))]
write("patients.tsv", np.vstack(groups), patients)
health = pd.Series(np.where(ill, "ill", "healthy"), patients, name="health")
health.to_csv(here / "patients_metadata.tsv", sep="\t")

# A drives out B, which drives out C. E grows only with D.
flasks, added = pd.Index([f"flask{k + 1}" for k in range(200)]), rng.random((200, 10)) < 0.5
growth = np.array([1.4, 0.8, 0.35, 0.8, -0.2, 0.6, 0.6, 0.6, 0.6, 0.6]) + rng.normal(
    0, 0.15, (200, 10)
)
write("cultures.tsv", reads(links(AB=-0.9, BC=-0.9, DE=0.6, FG=-0.9), growth, added), flasks)
write("cultures_inoculum.tsv", added, flasks)
