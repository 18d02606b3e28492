import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from strategies import seeds

from esabo.core.data.design import Design
from esabo.core.judgement.format_1.resample import associations
from esabo.core.judgement.format_1.significance import q_values
from esabo.core.judgement.shuffle import shuffle_table


@given(st.integers(1, 40), st.integers(2, 70), st.integers(1, 4), seeds)
def test_a_shuffle_keeps_richness_and_each_groups_prevalence(samples, taxa, groups, seed):
    rng = np.random.default_rng(seed)
    table, groups = (
        rng.random((samples, taxa)) < rng.random(taxa),
        rng.integers(groups, size=samples),
    )
    shuffled = shuffle_table(table, groups, rng)
    assert np.array_equal(shuffled.sum(axis=1), table.sum(axis=1))
    for group in groups:
        assert np.array_equal(shuffled[groups == group].sum(0), table[groups == group].sum(0))


def test_every_table_with_the_same_margins_is_equally_likely():
    table = np.array([[1, 1, 0, 0], [1, 0, 1, 1], [0, 1, 0, 0], [1, 0, 0, 1]], bool)
    every = np.array(list(itertools.product((False, True), repeat=16))).reshape(-1, 4, 4)
    alike = every[((every.sum(1) == table.sum(0)) & (every.sum(2) == table.sum(1))).all(axis=1)]
    rng = np.random.default_rng(0)
    drawn = Counter(shuffle_table(table, np.zeros(4), rng).tobytes() for _ in range(3000))
    assert set(drawn) == {one.tobytes() for one in alike}
    assert stats.chisquare(list(drawn.values())).pvalue > 0.001


@given(seeds)
def test_associations_equal_scipys_g_test_and_count_a_subject_once(seed):
    table = np.random.default_rng(seed).random((30, 2)) < [0.3, 0.6]
    table[:2] = [[True, False], [False, True]]
    counts = stats.contingency.crosstab(*table.T).count
    expected = stats.chi2_contingency(counts, lambda_="log-likelihood").statistic
    (found,) = associations(table, np.arange(30))
    assert abs(found) == pytest.approx(max(expected, 0) ** 0.5, abs=1e-3)
    assert found * np.corrcoef(table.T)[0, 1] >= 0
    subjects = np.repeat(np.arange(30), np.arange(30) % 3 + 1)
    assert associations(table[subjects], subjects) == pytest.approx(found, abs=2e-3)


def test_q_values_follow_benjamini_and_hochberg_under_a_normal_null():
    rng = np.random.default_rng(0)
    z, shifts = rng.normal(size=40) + np.repeat([3, 0], [10, 30]), rng.normal(0, 5, 40)
    nulls = rng.normal(size=(20_000, 40)) + shifts
    expected = stats.false_discovery_control(2 * stats.norm.sf(np.abs(z)))
    assert q_values(np.sign(z), z + shifts, nulls) == pytest.approx(expected, abs=0.03)
    assert q_values(-np.sign(z), z + shifts, nulls)[:10].tolist() == [1] * 10


def test_a_design_depends_on_the_grouping_and_not_on_its_names():
    design = Design.of(5, list("bbaca"), [7, 7, 7, 2, 2])
    assert (design.subjects.tolist(), design.groups.tolist()) == ([0, 0, 1, 2, 1], [0, 0, 0, 1, 1])
    chosen = {tuple(design.one_each(np.random.default_rng(seed))) for seed in range(40)}
    assert chosen == set(itertools.product((0, 1), (2, 4), (3,)))
