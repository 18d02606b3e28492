"""The scripts that measure use internal names, so a change can break them unseen."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from command import ESABO, run

SCRIPTS = Path(__file__).parents[1] / "scripts"


@pytest.mark.parametrize("script", sorted(SCRIPTS.rglob("*.py")), ids=lambda path: path.stem)
def test_each_script_finds_the_names_that_it_imports(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    assert any(map(callable, runpy.run_path(str(script)).values()))


@pytest.mark.slow
def test_keeping_the_constant_taxa_lowers_the_fitness(tmp_path):
    settings = ["method=evolution", "data.fraction=0.05", "fitness.partial=expected"]
    sizes = ["replicates=6", "evolution.generations=50", "cluster=serial"]
    run([*ESABO, "run", *settings, *sizes, "--out", tmp_path])
    said = run([sys.executable, SCRIPTS / "check_constant_taxa.py", tmp_path])
    aside, kept = map(float, re.findall(r"^fitness, [a-z ]+: ([\d.]+)", said, re.MULTILINE))
    assert 0 < kept < aside
