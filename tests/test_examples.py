"""The examples in the public docstrings run, and print what they say."""

import doctest

import pytest

import esabo
from esabo.runner.cli import main

FUNCTIONS = [name for name in esabo.__all__ if name != "InputError"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_an_example_that_holds(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    text = getattr(esabo, name).__doc__
    assert all(f"\n{part}\n---" in text.replace("    ", "") for part in ("Parameters", "Returns"))
    if name == "open_results":
        main(["run", "method=threshold", "replicates=3", "cluster=serial", "--out", "sweep"])
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert outcome.attempted > 1
    assert not outcome.failed
