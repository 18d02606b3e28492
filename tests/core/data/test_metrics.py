import numpy as np
import pytest
from scipy import stats

from esabo.core.boolean.network import from_pair_values
from esabo.core.data.metrics import link_jaccard, link_rates, pooled_roc

TRUTH = from_pair_values(np.array([1, 1, -1, -1, 0, 0]), 4)
FOUND = from_pair_values(np.array([1, -1, -1, 0, -1, 0]), 4)


def test_a_link_of_the_wrong_sign_is_a_miss():
    assert link_jaccard(TRUTH, FOUND) == 2 / 6
    assert link_jaccard(TRUTH, -TRUTH) == 0
    assert link_jaccard(0 * TRUTH, 0 * TRUTH) == 1


def test_rates_follow_the_papers_appendix():
    assert link_rates(TRUTH, FOUND, "positive") == (1 / 2, 0 / 4)
    assert link_rates(TRUTH, FOUND, "negative") == (1 / 2, 2 / 4)
    assert link_rates(TRUTH, FOUND, "any") == (3 / 4, 1 / 2)
    assert np.isnan(link_rates(abs(TRUTH), FOUND, "negative")[0])


@pytest.mark.parametrize(
    ("kind", "turn"), [("positive", np.positive), ("negative", np.negative), ("any", np.abs)]
)
def test_auc_with_ties_equals_scipys_mann_whitney(kind, turn):
    rng = np.random.default_rng(0)
    truth = rng.integers(-1, 2, (5, 40))
    scores = (truth + rng.normal(size=truth.shape)).round()
    real, other = turn(scores)[turn(truth) > 0], turn(scores)[turn(truth) <= 0]
    expected = stats.mannwhitneyu(real, other).statistic / len(real) / len(other)
    roc = pooled_roc(truth, scores, kind)
    assert roc.auc == pytest.approx(expected)
    assert (roc.fpr[[0, -1]].tolist(), roc.tpr[[0, -1]].tolist()) == ([0, 1], [0, 1])
