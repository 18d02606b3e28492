"""Whether two taxa share their reads as the parts of one taxon would."""

import numpy as np

from esabo.core.data.design import Data
from esabo.core.data.read_splits import split_by_chance
from esabo.core.data.twins import find_twins

PAIRS = np.array([[0, 1], [2, 3]])


def reads():
    """Taxa 0 and 1 are parts of one rare taxon. 2 and 3 are commoner, and only strongly linked."""
    rng = np.random.default_rng(0)
    logs = rng.normal(1, 1.5, (300, 30))
    logs[:, :2] = rng.normal(0.2, 1.2, (300, 1)) + np.log([1, 0.5])
    logs[:, 3] = 0.7 * logs[:, 2] + rng.normal(0, 1, 300)
    logs[:, 29] = 8
    return rng.poisson(np.exp(logs)).astype(float)


def test_parts_of_one_taxon_split_their_reads_by_chance_and_linked_taxa_do_not():
    table = reads()
    assert split_by_chance(table, PAIRS).tolist() == [True, False]
    assert split_by_chance(table / table.sum(axis=1)[:, None], PAIRS).tolist() == [True, False]


def test_values_that_are_no_reads_show_no_split():
    coverages = reads() * np.random.default_rng(1).uniform(0.5, 2, 30)
    assert not split_by_chance(coverages, PAIRS).any()


def test_rare_parts_are_twins_though_they_correlate_less_than_a_link_may():
    (twin,) = find_twins(Data.of_amounts(reads()))
    assert (twin.taxon, twin.representative) == (1, 0)
    assert twin.correlation < 0.7
