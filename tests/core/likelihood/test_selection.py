"""The choice of a model, from held-out losses that are made up."""

from dataclasses import replace

import numpy as np
import pytest

from esabo.core.likelihood.markov import links, selection
from esabo.core.likelihood.markov.selection import PLAIN, QUICK_BLEND, Candidate, Family, Trial


def trials(losses, blend=99, parameters=0, noise=0.5):
    """Smooth models of 1,000 subjects, by their gradients."""
    rng, made = np.random.default_rng(0), {}
    named = {Candidate(Family.SMOOTH, k): loss for k, loss in losses.items()} | {QUICK_BLEND: blend}
    for candidate, loss in named.items():
        own = rng.normal(0, noise, 1000)
        own -= own.mean()
        made[candidate] = Trial(*candidate, 20 + own, loss + own, parameters * candidate.gradients)
    return made


def weights(losses, **more):
    choice = selection.choose(trials(losses, **more), 1000, 50, False, False)
    return {candidate.gradients: weight for candidate, weight in choice.weights.items() if weight}


def test_a_model_that_loses_a_nat_and_a_half_for_each_taxon_weighs_e_times_less():
    found = weights({0: 19, 1: 18.075, 2: 18, 3: 18.5})
    assert set(found) == {1, 2}
    assert found[1] / found[2] == pytest.approx((np.exp(-1) - 0.1) / 0.9, rel=1e-3)
    assert list(weights({0: 19, 1: 18, 2: 18}, parameters=50)) == [1, 2]


def test_the_heaviest_model_is_reported_however_much_links_alone_would_explain():
    choice = selection.choose(trials({0: 15, 1: 14.9, 2: 15.1}), 1000, 50, False, False)
    assert choice.markov == Candidate(Family.SMOOTH, 1)
    assert choice.weights[choice.markov] == max(choice.weights.values())


@pytest.mark.parametrize(("gradients", "samples", "count"), [(2, 64, 7), (2, 65, 8), (12, 64, 13)])
def test_a_mixture_has_sturges_components_or_enough_for_its_habitats(gradients, samples, count):
    assert Candidate(Family.MIXTURE, gradients).components(samples) == count
    assert Candidate(Family.SMOOTH, gradients).components(samples) == 0


def test_no_weight_jumps_as_a_rival_falls_behind():
    rival = [weights({0: 19, 1: 18, 2: loss}).get(2, 0) for loss in np.arange(17.8, 18.2, 0.002)]
    assert (rival[0], rival[-1]) == (1, 0)
    assert -0.02 < np.diff(rival).min() <= np.diff(rival).max() <= 0


@pytest.mark.parametrize(
    ("losses", "blend", "wins"),
    [
        ({0: 19, 1: 18}, 18.5, False),  # it beats only the plain network
        ({0: 19, 1: 18}, 17.99, False),  # its lead is within chance
        ({0: 19, 1: 18}, 17.9, True),
        ({0: 20.3, 1: 20.3}, 20, False),  # no links at all do as well
    ],
)
def test_attractors_must_clearly_beat_the_leading_markov_network(losses, blend, wins):
    assert selection.choose(trials(losses, blend), 1000, 50, False, False).attractors == wins


def test_the_search_ends_two_numbers_of_gradients_past_the_best():
    def smooth_next(losses):
        coming = selection.next_candidates(trials(losses), None, 100, [])
        return [one.gradients for one in coming if one.family == Family.SMOOTH]

    assert smooth_next({0: 19, 1: 18, 2: 17}) == [3, 4]
    assert smooth_next({0: 19, 1: 18, 2: 18.1, 3: 18.2}) == []
    assert PLAIN in selection.next_candidates({}, 0, 100, [])


@pytest.mark.parametrize(("with_links", "alone", "mean"), [(2, 3, 2.5), (2, 9, 3), (-3, 1, -2)])
def test_the_ranking_gives_back_only_a_little_of_what_other_links_explain(with_links, alone, mean):
    assert links.shrunken_z(np.array([with_links]), np.array([alone])) == mean


@pytest.mark.parametrize(
    ("with_links", "alone", "cautious"),
    [(5, 5, 5), (5, 3, 3), (5, -1, 0), (-4, -6, -4), (-4, -9, -1), (4, 12, 0)],
)
def test_a_link_must_show_alone_and_not_be_a_remnant(with_links, alone, cautious):
    assert links.cautious_z(np.array([with_links]), np.array([alone])) == cautious


@pytest.mark.parametrize(
    ("alone", "beyond", "is_tried"), [(0.19, 0.09, False), (0.21, 0.01, True), (0.15, 0.11, True)]
)
def test_attractors_are_tried_last_and_only_if_links_explain_much(alone, beyond, is_tried):
    def trial(gradients, without_links, share):
        losses = np.full(100, float(without_links))
        return Trial(Family.SMOOTH, gradients, losses, losses * (1 - share))

    tried = {PLAIN: trial(0, 20, alone), Candidate(Family.SMOOTH, 1): trial(1, 10, beyond)}
    assert QUICK_BLEND not in selection.next_candidates({}, 0, 100, [QUICK_BLEND])
    assert selection.next_candidates(tried, 0, 100, [QUICK_BLEND]) == [QUICK_BLEND] * is_tried


def test_a_model_pays_for_its_parameters_by_the_whole_table_though_one_fold_was_held_out():
    """Or the plain network would lead, and a blend that only beats that would win."""
    whole = trials({0: 19, 1: 18}, blend=18.5, parameters=500)
    quarters = {
        candidate: replace(
            one,
            without_links=one.without_links[:250],
            with_links=one.with_links[:250],
            held_share=0.25,
        )
        for candidate, one in whole.items()
    }
    assert not selection.choose(whole, 1000, 50, False, False).attractors
    assert not selection.choose(quarters, 1000, 50, False, False).attractors


@pytest.mark.parametrize(
    ("samples", "taxa", "folds"),
    [(500, 100, 4), (1000, 100, 2), (100, 5000, 4), (500, 500, 2), (1000, 300, 1)],
)
def test_a_larger_table_has_fewer_folds_held_out(samples, taxa, folds):
    assert selection.folds_to_hold_out(samples, samples * taxa) == folds
