import numpy as np
import pytest
from scipy.integrate import solve_ivp

from esabo.core.data.lotka_volterra import equilibria, interaction_strengths
from esabo.core.data.simulate import random_network


def test_the_equations_return_to_an_equilibrium_after_a_perturbation():
    rng = np.random.default_rng(0)
    network = random_network(12, 8, 8, rng)
    strengths = interaction_strengths(network, rng)
    assert np.array_equal(np.sign(strengths), network)
    growth, start = rng.normal(0.4, 0.4, (5, 12)), rng.random((5, 12)) * (rng.random((5, 12)) < 0.8)
    for rates, first, end in zip(growth, start, equilibria(strengths, growth, start), strict=True):

        def change(_, x, rates=rates):
            return x * (rates - x + strengths @ x)

        later = solve_ivp(change, (0, 3000), end + 1e-3 * first, "LSODA", rtol=1e-8, atol=1e-12)
        assert end.any()
        assert later.y[:, -1] == pytest.approx(end, abs=1e-3)
