"""The vector type's functions against numpy's."""

import numpy as np
import pytest
from hypothesis import given
from strategies import seeds

from esabo.core.accelerate import helper
from esabo.core.floats import BLOCK, clip, exp, load, log, new_rows, store, total, where


@helper
def apply_all(rows):
    x, y = load(rows, 0, 0), load(rows, 1, 0)
    store(rows, 2, 0, exp(x))
    store(rows, 3, 0, log(y))
    store(rows, 4, 0, where(x > 1.0, -x / y, abs(x) * 2.0 - y))
    store(rows, 5, 0, clip(x, -3.0, 0.5))
    return total(x)


@given(seeds)
def test_each_function_is_numpys(seed):
    rng, rows = np.random.default_rng(seed), new_rows(6, BLOCK)
    rows[:2] = (
        rng.uniform(-80, 80, BLOCK) * rng.random(),
        np.exp(rng.normal(0, 20, BLOCK).clip(-80, 80)),
    )
    (x, y), summed = rows[:2].astype(float), apply_all(rows)
    assert rows[2] == pytest.approx(np.exp(x), rel=1e-5, abs=0)
    assert rows[3] == pytest.approx(np.log(y), rel=1e-6, abs=1e-6)
    assert rows[4] == pytest.approx(np.where(x > 1, -x / y, 2 * abs(x) - y), rel=1e-5, abs=1e-4)
    assert rows[5].tolist() == x.clip(-3, 0.5).tolist()
    assert summed == pytest.approx(x.sum(), abs=1e-3)
    assert rows.ctypes.data % 64 == 0
