"""Our L-BFGS against SciPy's, on logistic regressions with a ridge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit
from strategies import seeds

from esabo.core.likelihood.lbfgs import minimise


@settings(max_examples=30)
@given(seeds, st.integers(1, 23), st.booleans())
def test_it_finds_scipys_minimum(seed, size, is_bounded):
    rng = np.random.default_rng(seed)
    columns = (rng.normal(size=(200, size)) + rng.normal(size=(200, 1))) / 7
    outcomes = rng.random(200) < expit(columns @ rng.normal(0, 3, size))

    def objective(at):
        odds = columns @ at
        value = np.logaddexp(0, odds).sum() - odds @ outcomes + at @ at / 20
        return value, (expit(odds) - outcomes) @ columns + at / 10

    bounds = (
        np.where(rng.random(size) < 0.5, 0.1, -np.inf),
        np.where(rng.random(size) < 0.5, 1, np.inf),
    )
    theirs = list(zip(*bounds, strict=True)) if is_bounded else None
    best = minimize(objective, np.zeros(size), jac=True, method="L-BFGS-B", bounds=theirs)
    found = minimise(objective, np.zeros(size), 60, bounds if is_bounded else None)
    assert objective(found)[0] == pytest.approx(best.fun, abs=0.02)
    assert not is_bounded or (found == found.clip(*bounds)).all()


def test_it_never_ends_above_its_start_and_keeps_to_its_budget():
    calls = []

    def steep(at):
        calls.append(at)
        return float(1e6 * at @ at), 2e6 * at

    assert minimise(steep, np.ones(3), 1).tolist() == [1, 1, 1]
    assert len(calls) == 2
