"""The choice of a model, from held-out losses that are made up."""

import numpy as np

from esabo.core.likelihood.markov import links, screen, selection
from esabo.core.likelihood.markov.model import all_pairs
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.likelihood.markov.selection import PLAIN, QUICK_BLEND, Candidate, Family, Trial


def trials(losses, blend=99):
    """Smooth models, by their gradients. Two differ with a standard error of 0.01."""
    rng, made = np.random.default_rng(0), {}
    named = {Candidate(Family.SMOOTH, k): loss for k, loss in losses.items()} | {QUICK_BLEND: blend}
    for candidate, loss in named.items():
        noise = rng.normal(size=5000)
        noise = (noise - noise.mean()) / 2
        made[candidate] = Trial(*candidate, 20 + noise, loss + noise)
    return made


def chosen(*arguments):
    choice = selection.choose(trials(*arguments), False, False)
    return choice.attractors, choice.markov.gradients, [one.gradients for one in choice.rivals]


def test_the_fewest_gradients_that_do_as_well_are_taken_and_close_ones_stay_rivals():
    assert chosen({0: 19, 1: 18.005, 2: 18, 3: 18.015, 4: 18.015}) == (False, 1, [2, 3])
    assert chosen({0: 19, 1: 18.05, 2: 18, 3: 18.05}) == (False, 2, [])


def test_gradients_that_add_little_to_strong_links_are_only_rivals():
    assert chosen({0: 15, 1: 14.9, 2: 15.1}) == (False, 0, [1])


def test_attractors_must_beat_the_best_markov_network_and_not_only_the_plain_one():
    assert chosen({0: 19, 1: 18}, 18.5) == (False, 1, [])
    assert chosen({0: 19, 1: 18}, 17.9) == (True, 0, [])


def test_the_search_ends_two_numbers_of_gradients_past_the_best():
    def smooth_next(losses):
        coming = selection.next_candidates(trials(losses), None, 100, [])
        return [one.gradients for one in coming if one.family == Family.SMOOTH]

    assert smooth_next({0: 19, 1: 18, 2: 17}) == [3, 4]
    assert smooth_next({0: 19, 1: 18, 2: 18.1, 3: 18.2}) == []
    assert PLAIN in selection.next_candidates({}, 0, 100, [])


def test_the_echo_of_a_strong_link_is_dropped_but_a_lone_weak_link_is_not():
    def linked(partnership):
        z = np.zeros((12, 12))
        z[0, 1], z[0, 2], z[1, 2] = -20, -6, partnership
        tests = PairTests(z[np.triu_indices(12, 1)], np.full(66, 0.15))
        tested = screen.Tested(all_pairs(12), np.ones(66))
        return links.find_links(tests, tests, tested).signs[:2].tolist()

    assert (linked(0), linked(2)) == ([-1, -1], [-1, 0])


def test_a_mixture_that_wins_is_tried_once_more_finely():
    tried = trials({0: 19, 1: 18, 2: 18.1, 3: 18.2})
    for gradients, loss in ((1, 17), (2, 17.1), (3, 17.2)):
        tried[Candidate(Family.MIXTURE, gradients)] = trials({0: loss})[PLAIN]
    (finer,) = selection.next_candidates(tried, None, 100, [])
    assert finer == (Family.FINE_MIXTURE, 1)
    tried[finer] = trials({0: 16})[PLAIN]
    assert selection.next_candidates(tried, None, 100, []) == []
    assert selection.choose(tried, False, False).markov == finer
