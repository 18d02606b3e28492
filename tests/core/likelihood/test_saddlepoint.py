"""The tails of the pair test, against Fisher's exact test and a plain reference."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize, stats
from scipy.special import logit, logsumexp
from strategies import seeds

from esabo.core.likelihood.discoveries import p_values
from esabo.core.likelihood.markov.model import NO_PAIRS, Cells, MarkovModel
from esabo.core.likelihood.markov.pairs import score_pairs

STATES = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


def z_of(table, covariate=None, slopes=(0, 0)):
    """Test two taxa, in a model that has only their biases and these slopes on a covariate."""
    covariate = np.zeros(len(table)) if covariate is None else covariate
    biases = [
        optimize.brentq(
            lambda b, s=s, n=n: stats.logistic.cdf(b + s * covariate).sum() - n, -20, 20
        )
        for s, n in zip(slopes, table.sum(axis=0), strict=True)
    ]
    effects, none = np.column_stack([biases, slopes]), np.zeros(0)
    model = MarkovModel(
        effects, none, np.ones((2, 1)), np.zeros(1), np.zeros((0, 1)), none, NO_PAIRS
    )
    cells = Cells.of(table, covariate[:, None], np.ones(len(table)))
    log_odds = biases + covariate[:, None] * slopes
    return score_pairs(model, cells, np.array([[0, 1]])).z[0], log_odds


@pytest.mark.parametrize(
    ("samples", "first", "second", "both"),
    [
        (300, 15, 15, 4),
        (300, 15, 15, 7),
        (300, 15, 150, 14),
        (300, 285, 15, 9),
        (300, 150, 150, 93),
        (300, 50, 50, 0),
        (40, 20, 20, 16),
    ],
)
def test_like_samples_give_about_fishers_mid_p(samples, first, second, both):
    table = np.zeros((samples, 2), bool)
    table[:first, 0], table[first - both : first - both + second, 1] = True, True
    law = stats.hypergeom(samples, first, second)
    counts = np.arange(law.support()[0], law.support()[1] + 1)
    tails = np.minimum(law.cdf(counts), law.sf(counts - 1)) - law.pmf(counts) / 2
    own = tails[counts == both][0]
    far_end = tails[0] if both > law.mean() else tails[-1]
    exact = own + max(own - far_end, 0)
    # In a steep tail it is nearer the geometric mean of the two exact p-values than their mean.
    assert 0.5 < p_values(z_of(table)[0]) / exact < 1.45


def plain_modified_root(table, log_odds):
    log_chances = log_odds @ STATES.T
    log_chances -= logsumexp(log_chances, axis=1, keepdims=True)
    scores = [1, -1, -1, 1] * np.exp(-log_chances - logsumexp(-log_chances, axis=1, keepdims=True))
    statistics = np.dstack([scores, np.broadcast_to(STATES, (len(table), 4, 2))])
    seen = statistics[np.arange(len(table)), table @ [1, 2]].sum(axis=0)

    def loss(at):
        return logsumexp(log_chances + statistics @ at, axis=1).sum() - seen @ at

    def information(at):
        logs = log_chances + statistics @ at
        chances = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
        centred = statistics - np.einsum("sk,ska->sa", chances, statistics)[:, None]
        return np.einsum("sk,ska,skb->ab", chances, centred, centred)

    best = optimize.minimize(loss, np.zeros(3))
    root = np.sign(best.x[0]) * np.sqrt(2 * (loss(np.zeros(3)) - best.fun))
    sizes = np.linalg.det(information(best.x)), np.linalg.det(information(np.zeros(3))[1:, 1:])
    return root + np.log(best.x[0] * np.sqrt(sizes[0] / sizes[1]) / root) / root


@settings(max_examples=20)
@given(seeds)
def test_the_kernel_equals_a_plain_double_saddlepoint(seed):
    rng = np.random.default_rng(seed)
    covariate, slopes = rng.normal(size=900), rng.uniform(-0.7, 0.7, 2)
    fields = logit(rng.uniform(0.4, 0.6, 2)) + covariate[:, None] * slopes
    logs = fields @ STATES.T + rng.choice([-0.25, 0.25]) * np.array([1, -1, -1, 1])
    table = STATES[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)] > 0
    z, log_odds = z_of(table, covariate, slopes)
    assert z == pytest.approx(plain_modified_root(table, log_odds), abs=0.01)
