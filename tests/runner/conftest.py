import time

import numpy as np
import pandas as pd
import pytest
from command import SWEEP

import esabo
from esabo.core.data import simulate
from esabo.runner.cli import main

LONG_SWEEP_SECONDS = 18
ODD_NAMES = [
    *("=cmd()", "<img src=x onerror=alert(1)>", "</script>&amp;", 'say "x", it\'s', "Müller é"),
    *("$a$ \\frac", "NA", "@home", "{{ 7 * 7 }}", "乳酸菌 # 1", "Long_" * 30),
]


@pytest.fixture
def cli(capsys):
    """Run the command in this process; check its exit status and return all that it printed."""

    def call(*arguments, status=0):
        returned = main(list(map(str, arguments)))
        printed = "".join(capsys.readouterr())
        assert returned == status, printed
        return printed

    return call


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small run's time."""
    monkeypatch.setattr("esabo.runner.report.figures.registry.FIGURE_MAKERS", ())


def _serial(factory, sweep):
    directory = factory.mktemp("serial")
    assert main(["run", *sweep, "cluster=serial", "--out", str(directory)]) == 0
    return directory


@pytest.fixture(scope="session")
def serial_results(tmp_path_factory):
    return _serial(tmp_path_factory, SWEEP)


@pytest.fixture(scope="session")
def long_sweep():
    """Many epochs, to be disturbed on the way. Checkpoints go by the clock, so this does too."""
    rng = np.random.default_rng(0)
    states = esabo.attractors(simulate.random_network(15, 10, 10, rng, 201)).states
    options = {"complete": True, "settings": {"evolution.stop_when_perfect": False}}
    esabo.infer(states, "evolution", generations=1, **options)  # compiles
    started = time.process_time()
    esabo.infer(states, "evolution", generations=3000, **options)
    generations = int(3000 / (time.process_time() - started) * LONG_SWEEP_SECONDS / (3 * 2))
    return [
        *("method=evolution", "replicates=3", "evolution.islands=2"),
        *(f"evolution.generations={generations}", "evolution.stop_when_perfect=false"),
        f"evolution.migration_interval={generations // 20}",
    ]


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, long_sweep):
    return _serial(tmp_path_factory, long_sweep)


@pytest.fixture(scope="session")
def odd_inference(tmp_path_factory):
    """The output folder and the Python result for a table whose taxa have awkward names."""
    folder, rng = tmp_path_factory.mktemp("odd"), np.random.default_rng(0)
    network = simulate.random_network(len(ODD_NAMES), 8, 8, rng)
    states = simulate.random_start_samples(network, 120, "threshold", rng)
    table = pd.DataFrame(simulate.misread(states, 0.03, rng), columns=ODD_NAMES)
    table = table.assign(always=True).add_prefix("s", axis=0)
    table.T.astype(int).to_csv(folder / "t.tsv", sep="\t", index_label="taxon")
    settings = ["cluster=serial", "resamples=20", "anneal.effort=0.2"]
    assert main(["infer", str(folder / "t.tsv"), *settings, "--out", str(folder / "a #b é")]) == 0
    return folder / "a #b é", esabo.infer(table, resamples=20, settings={"anneal.effort": 0.2})
