"""Writes simulated.tsv and the network that made it. Nothing in them was measured."""

from pathlib import Path

import numpy as np
import pandas as pd

from esabo.core.data import simulate

rng = np.random.default_rng(0)
network = simulate.random_network(15, 10, 10, rng, min_attractors=201)
presence = simulate.misread(
    simulate.random_start_samples(network, 200, "threshold", rng), 0.02, rng
)
taxa = np.array([f"Simulated_{letter}" for letter in "ABCDEFGHIJKLMNO"])

table = pd.DataFrame(presence.T.astype(int), pd.Index(taxa, name="taxon")).add_prefix("s")
title = "# Simulated, not measured: attractors of a random network, with 2% of cells flipped.\n"
Path(__file__).with_name("simulated.tsv").write_text(title + table.to_csv(sep="\t"))

first, second = np.nonzero(np.triu(network))
links = pd.DataFrame(
    {"source": taxa[first], "target": taxa[second], "sign": network[first, second]}
)
links.to_csv(Path(__file__).with_name("simulated_links.tsv"), sep="\t", index=False)
