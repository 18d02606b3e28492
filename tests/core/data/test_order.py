"""However a table is sorted, a model sees the same arrays."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from strategies import seeds

from esabo.core.data.design import Data, Design
from esabo.core.data.order import canonical_order, reordered


def canonical(amounts, subjects, groups, measured):
    design = Design.of(len(amounts), subjects, groups, measured)
    data = Data.of_amounts(amounts)._replace(design=design)
    data = reordered(data, *canonical_order(data))
    return data.presence, data.abundances and data.abundances.values, *data.design[:3]


@given(seeds, st.integers(2, 12), st.sampled_from([0.1, 0.5, 0.95, 1.0]))
def test_any_order_gives_the_same_table_and_design(seed, taxa, prevalence):
    rng = np.random.default_rng(seed)
    amounts = (rng.random((40, taxa)) < prevalence) * rng.lognormal(0, 1, (40, taxa))
    known = rng.integers(25, size=40), rng.integers(3, size=40), rng.normal(size=(40, 1))
    samples = rng.permutation(40)
    shuffled = amounts[samples][:, rng.permutation(taxa)], *(one[samples] for one in known)
    np.testing.assert_equal(canonical(*shuffled), canonical(amounts, *known))


@given(seeds)
def test_taxa_that_play_the_same_part_are_told_apart(seed):
    rng = np.random.default_rng(seed)
    ring = np.eye(8, dtype=bool) | np.eye(8, k=1, dtype=bool) | np.eye(8, k=-7, dtype=bool)
    tables = [Data.of(ring), Data.of(ring[rng.permutation(8)][:, rng.permutation(8)])]
    first, second = (reordered(data, *canonical_order(data)).presence for data in tables)
    np.testing.assert_array_equal(first, second)
