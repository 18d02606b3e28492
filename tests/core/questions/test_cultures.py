import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import seeds

from esabo.core.questions import cultures


@given(seeds, st.sampled_from(cultures.MEMBERS))
@settings(max_examples=20)
def test_the_slopes_are_those_of_the_loss(seed, member):
    rng = np.random.default_rng(seed)
    inocula, weights = rng.random((30, 5)) < 0.6, rng.random(30)
    outcomes = inocula & (rng.random((30, 5)) < 0.6)
    pooling = cultures._Pooling(member, inocula, outcomes)

    def objective(free):
        loss, slopes = cultures.loss_and_slopes(pooling.fit(free), inocula * 1.0, outcomes, weights)
        cost, pulls = pooling.prior(free)
        return loss + cost, pooling.slopes(slopes) + pulls

    free, step = rng.normal(0, 0.5, (18, 5)), rng.normal(0, 1e-6, (18, 5))
    change = (objective(free + step)[0] - objective(free - step)[0]) / 2
    assert (objective(free)[1] * step).sum() == pytest.approx(change, rel=1e-4, abs=1e-10)


def test_stacking_finds_the_mixture_that_made_the_cases():
    heads = np.arange(1000) < 300
    likelihoods = np.where(heads, [[0.9], [0.1]], [[0.1], [0.9]])
    assert cultures.stack(likelihoods) == pytest.approx([0.25, 0.75], abs=1e-3)
