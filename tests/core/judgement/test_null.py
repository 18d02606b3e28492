import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from strategies import seeds

from esabo.core.data.design import Design
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.likelihood.discoveries import q_values
from esabo.core.likelihood.markov.fit import fit_environment
from esabo.core.likelihood.markov.model import Cells, all_pairs
from esabo.core.likelihood.markov.pairs import score_pairs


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


def test_a_subject_counts_once_in_a_pairs_test_however_often_it_is_sampled():
    table = np.random.default_rng(0).random((200, 8)) < 0.5
    table[:100, 1] = table[:100, 0]

    def z_scores(subjects):
        design = Design.of(len(subjects), subjects)
        cells = Cells.of(table[subjects], design.covariates, design.weights)
        return score_pairs(fit_environment(cells), cells, all_pairs(8)).z

    once = z_scores(np.arange(200))
    assert once[0] > 4
    repeated = np.repeat(np.arange(200), np.arange(200) % 3 + 1)
    assert z_scores(repeated) == pytest.approx(once, abs=0.05)


def test_q_values_follow_benjamini_and_hochberg_also_if_some_pairs_were_not_tested():
    z = np.random.default_rng(0).normal(size=40) + np.repeat([3, 0], [10, 30])
    p_values = np.concatenate([2 * stats.norm.sf(np.abs(z)), np.ones(60)])
    assert q_values(z) == pytest.approx(stats.false_discovery_control(p_values[:40]))
    assert q_values(-z, 100) == pytest.approx(stats.false_discovery_control(p_values)[:40])


def test_a_design_depends_on_the_grouping_and_not_on_its_names():
    design = Design.of(5, list("bbaca"), [7, 7, 7, 2, 2])
    assert (design.subjects.tolist(), design.groups.tolist()) == ([0, 0, 1, 2, 1], [0, 0, 0, 1, 1])
    chosen = {tuple(design.one_each(np.random.default_rng(seed))) for seed in range(40)}
    assert chosen == set(itertools.product((0, 1), (2, 4), (3,)))
