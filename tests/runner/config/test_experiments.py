from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from needs import slow

import esabo
from esabo.core.search.count_peers import COUNT_PEERS

EXPERIMENTS = sorted(p.name[:-5] for p in files("esabo.conf").joinpath("experiment").iterdir())
OTHERS = [name for name in EXPERIMENTS if name != "demo"]
TINY = [
    *("replicates=2", "cluster=serial", "evolution.generations=3", "evolution.population=6"),
    *("data.taxa=8", "data.positive_links=5", "data.negative_links=5"),
    *("fitness.starts=50", "fitness.repeats=2", "anneal.effort=0.05", "anneal.islands=2"),
]
SHORTER = {
    "comparison": ["replicates=1"],
    "time_series": ["replicates=1", "data.subjects=3", "data.days=12"],
}
FIGURES = {
    "all_attractors": ["fitness", "link_jaccard", "fitness_examples", "fitness_over_time"],
    "large_networks": ["fitness", "link_jaccard", "fitness_curves", "roc"],
    "comparison": ["link_jaccard", "roc"],
    "saliva": [
        "fitness_curves",
        "largest_component",
        "samples_and_attractors",
        "hamming_distances",
    ],
}


@pytest.mark.parametrize("name", ["demo", *slow(*OTHERS)])
def test_every_experiment_runs_at_tiny_size(tmp_path, cli, request, name):
    table = []
    if name == "saliva":
        cells = np.random.default_rng(0).integers(0, 2, (9, 30))
        frame = pd.DataFrame(cells).add_prefix("s").add_prefix("taxon", axis=0)
        frame.to_csv(tmp_path / "t.csv", index_label="taxon")
        table = ["--table", tmp_path / "t.csv"]
    short = SHORTER.get(name, [])
    if name not in FIGURES:
        request.getfixturevalue("no_figures")
    printed = cli("run", f"experiment={name}", *TINY, *short, *table, "--out", tmp_path / "out")
    assert ("Skipping the part of saliva" in printed) == (name == "paper")
    store = esabo.open_results(tmp_path / "out")
    assert (store["status"] == 1).all()
    fitness = store["fitness"].where(~store["method"].isin(list(COUNT_PEERS)), 0)  # they have none
    if name == "time_series":  # nor has a series in which no taxon comes and goes
        fitness = fitness.fillna(0)
    assert ((fitness >= 0) & (fitness <= 1)).all()
    for figure in FIGURES.get(name, []):
        assert (tmp_path / "out" / "figures" / f"{figure}.svg").stat().st_size
