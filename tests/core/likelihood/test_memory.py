"""Repeated samples: the order of visits, what the earlier ones predict, and the design effect."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from esabo.core.data.design import Design
from esabo.core.data.visits import Visits
from esabo.core.likelihood.design_effect import design_effects
from esabo.core.likelihood.gaussian.surprises import contrasts, surprises
from esabo.core.likelihood.markov.conditionals import residuals
from esabo.core.likelihood.markov.fit import fit_environment
from esabo.core.likelihood.markov.model import Cells, all_pairs
from esabo.core.likelihood.memory import earlier_sums, remembered_log_odds, remembered_scores
from esabo.core.likelihood.rotations import allowing_for_bursts
from esabo.core.likelihood.slow_gradients import count_slow_gradients

SUBJECTS = st.lists(st.integers(0, 4), min_size=2, max_size=30).map(lambda s: Design.of(len(s), s))


def drifting(samples, kept, rng):
    values = rng.normal(size=(samples, len(kept)))
    for day in range(1, samples):
        values[day] = kept * values[day - 1] + np.sqrt(1 - kept**2) * values[day]
    return values


def test_visits_follow_the_times_in_units_of_the_usual_gap():
    visits = Visits.of(np.array([1, 0, 0, 1, 0]), np.array([14.0, 28, 0, 7, 7]))
    assert visits.number.tolist() == [1, 2, 0, 0, 1]
    assert visits.previous.tolist() == [3, 4, 2, 3, 2]
    assert visits.first.tolist() == [3, 2, 2, 3, 2]
    assert visits.gaps.tolist() == [1, 3, 1, 1, 1]


def test_a_few_subjects_are_cut_into_runs_of_time_and_many_stay_whole():
    times = np.random.default_rng(0).permutation(240) * 1.0
    blocks = Design.of(240, times=times).blocks
    assert blocks.tolist() == (times // 10).tolist()
    many = Design.of(240, np.arange(240) // 8, times=times)
    assert many.blocks.tolist() == many.clusters.tolist() == many.subjects.tolist()


def test_a_lone_subject_without_times_counts_as_one_sample():
    assert Design.of(50, np.zeros(50)).counted.sum() == pytest.approx(1)
    assert Design.of(50, times=np.arange(50.0)).counted.sum() == 50


@given(SUBJECTS, st.integers(0, 99))
def test_fading_sums_agree_with_a_sum_over_each_earlier_visit(design, seed):
    rng, subjects = np.random.default_rng(seed), design.subjects
    times, values = rng.random(len(subjects)), rng.normal(size=(len(subjects), 2))
    visits = Visits.of(subjects, times)
    ages = times[:, None] - times
    shares = np.exp(-ages) * (ages > 0) * (subjects[:, None] == subjects)
    kept = np.exp(times[visits.previous] - times)
    assert earlier_sums(values, visits, kept) == pytest.approx(shares @ values)


@given(SUBJECTS, st.integers(0, 99))
def test_contrasts_split_the_products_into_those_between_and_within_subjects(design, seed):
    subjects, visits = design.subjects, design.visits
    values = np.random.default_rng(seed).normal(size=(len(subjects), 3))
    means = np.array([values[subjects == one].mean(axis=0) for one in subjects])
    rows, is_first = contrasts(values, visits), visits.number == 0
    assert rows[is_first] == pytest.approx(means[is_first])
    within, deviations = rows[~is_first], values - means
    assert within.T @ within == pytest.approx(deviations.T @ deviations)


def test_each_taxon_gets_the_memory_that_it_has():
    kept = np.tile([0, 0.6, 0.95], 4)
    scores = drifting(1000, kept, np.random.default_rng(0))
    new = scores - remembered_scores(scores, Visits.of(np.zeros(1000, int), np.arange(1000.0)))
    assert new.var(axis=0) == pytest.approx(1 - kept**2, rel=0.15)
    assert np.abs((new[1:] * new[:-1]).mean(axis=0) / new.var(axis=0)).max() < 0.08


def test_remembered_chances_are_calibrated_and_a_first_visit_has_none():
    rng, subjects = np.random.default_rng(0), np.arange(1200) // 12
    presence = rng.random((1200, 20)) < expit(2 * rng.normal(size=(100, 20)))[subjects]
    visits = Visits.of(subjects, None)
    log_odds = remembered_log_odds(presence, np.full(presence.shape, 0.5), visits)
    assert not log_odds[visits.number == 0].any()
    for chosen in (log_odds < -1.5, log_odds > 1.5):
        assert chosen.mean() > 0.1
        assert presence[chosen].mean() == pytest.approx(expit(log_odds[chosen]).mean(), abs=0.02)


def test_the_memory_enters_the_log_odds_also_of_selected_samples_and_in_parts():
    rng = np.random.default_rng(0)
    presence, memory = rng.random((1500, 400)) < 0.5, rng.normal(size=(1500, 400))
    cells = Cells.of(presence, np.zeros((1500, 0)), np.ones(1500))
    model, chosen = fit_environment(cells), rng.permutation(1500)[:1400]
    plain = presence - residuals(model, cells).T
    remembering = cells.remembering(memory, None).select(chosen)
    assert len(list(remembering.parts())) > 1
    expected = presence - expit(np.log(plain / (1 - plain)) + memory)
    assert np.abs(residuals(model, remembering).T - expected[chosen]).max() < 1e-3


def test_the_design_effect_is_bartletts_for_slow_pairs_and_spares_the_others():
    kept, pairs = np.repeat([0.8, 0], 20), all_pairs(40)
    series = drifting(2000, kept, np.random.default_rng(0)).T
    effects, slow = design_effects(series, np.arange(2000) // 100, pairs), kept[pairs].all(axis=1)
    assert effects[slow].mean() == pytest.approx((1 + 0.64) / (1 - 0.64), rel=0.2)
    assert effects[~slow].mean() < 1.15


def test_links_do_not_pass_for_dependence():
    rng = np.random.default_rng(0)
    linked = rng.normal(size=(30, 600)) + np.repeat(rng.normal(size=(15, 600)), 2, axis=0)
    assert design_effects(linked, np.arange(600) // 100, all_pairs(30)).mean() < 1.1


@pytest.mark.parametrize(
    ("noise", "least", "most"), [(0, 99, 101), (0.3, 110, 200), (None, 290, 300)]
)
def test_visits_count_as_far_as_they_are_more_than_technical_replicates(noise, least, most):
    rng, subjects = np.random.default_rng(0), np.arange(300) // 3
    scores = rng.normal(size=(300, 30)) + np.repeat(rng.normal(size=(300, 10)), 3, axis=1)
    if noise is not None:
        scores = scores[subjects] + noise * rng.normal(size=(300, 30))
    rows = surprises(scores - scores.mean(axis=0), np.zeros((300, 0)), Visits.of(subjects, None))
    assert least < rows.weights.sum() <= most


def test_slow_gradients_are_counted_and_links_between_slow_taxa_are_not():
    rng, design = np.random.default_rng(0), Design.of(600, times=np.arange(600.0))
    own = drifting(600, np.full(24, 0.6), rng)
    linked = own + np.repeat(drifting(600, np.full(6, 0.6), rng), 4, axis=1)
    season = 0.6 * drifting(600, np.full(2, 0.95), rng) @ rng.normal(size=(2, 24))
    assert [count_slow_gradients(one, design) for one in (own, linked, own + season)] == [0, 0, 2]


def test_a_score_counts_no_more_than_rotated_series_allow():
    rng, visits = np.random.default_rng(0), Visits.of(np.zeros(200, int), np.arange(200.0))
    own, shared, pair = rng.normal(size=(200, 20)), rng.normal(size=200), np.array([[0, 1]])
    turns = np.r_[0, 0, rng.integers(200, size=18)]
    echoes = own + np.column_stack([np.roll(shared, turn) for turn in turns])
    linked = own + np.outer(shared, np.arange(20) < 2)
    assert allowing_for_bursts(np.array([7.0]), pair, linked, visits) == 7
    assert 2 < allowing_for_bursts(np.array([7.0]), pair, echoes, visits) < 4
