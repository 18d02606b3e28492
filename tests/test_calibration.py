"""The quick form of scripts/check_calibration.py."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from needs import slow

SCRIPT = Path(__file__).parents[1] / "scripts" / "check_calibration.py"
checks = SimpleNamespace(**runpy.run_path(str(SCRIPT)))


@pytest.mark.parametrize(
    ("prevalence", "gradients", "reads"),
    [(0.05, 0, False), *slow((0.5, 2, False), (0.95, 0, False), (0.5, 2, True))],
)
def test_null_tails_are_within_a_factor_of_two(prevalence, gradients, reads):
    p = checks.null_p_values((prevalence,) * 2, gradients, reads, tables=2, seed=0, taxa=260)
    for tail in (1e-2, 1e-3):
        assert 0.5 < np.mean(p <= tail) / tail < 2
    # Only 7 are expected so far out, so this bound is Poisson's around the factor of two.
    assert 1 <= np.sum(p <= 1e-4) <= 20


@pytest.mark.slow
def test_the_chances_of_candidates_come_true():
    kinds = [checks.SMALL_STUDIES[k] for k in (0, 1, 5, 8)]
    pairs = pd.concat([checks.small_study_candidates(kind, 8, seed=0) for kind in kinds])
    halves = pairs.groupby(pairs["chance"].to_numpy() > 0.3)[["chance", "real"]].mean()
    np.testing.assert_allclose(halves["real"], halves["chance"], atol=0.1)
    assert halves["real"].diff().iloc[1] > 0.2


@pytest.mark.slow
def test_intervals_of_strengths_cover_the_truth():
    links = checks.interval_hits("gradients", 300, tables=4, seed=0)
    assert len(links) > 80
    assert links["hit"].mean() >= 0.9
    assert (links["strength_high"] * links["strength_low"] > 0).mean() > 0.3  # and they inform
