import numpy as np
import pytest
from scipy import stats

import esabo
from esabo.core.boolean.network import pair_values
from esabo.core.data.metrics import pooled_roc
from esabo.runner.report.figures.roc import pooled_curves
from esabo.runner.report.medians import median_interval
from esabo.runner.report.study import studies


@pytest.mark.parametrize("count", [25, 401])
def test_the_medians_interval_is_that_of_the_order_statistics(count):
    low, high = stats.binom.interval(0.95, count, 0.5)
    expected = count // 2, low, high - 1
    assert median_interval(np.arange(count)) == pytest.approx(expected, abs=1)


def test_a_sweep_is_sorted_into_series_and_conditions(serial_results):
    (study,) = studies(esabo.open_results(serial_results))
    assert [(point.series, point.condition) for point in study.points] == [
        (method, f"{taxa} taxa") for method in ("threshold", "evolution") for taxa in (8, 10)
    ]


def test_roc_curves_pooled_in_pieces_equal_those_pooled_at_once(serial_results, monkeypatch):
    monkeypatch.setattr("esabo.runner.report.figures.roc._PAIRS_AT_ONCE", 1)
    (study,) = studies(store := esabo.open_results(serial_results))
    truth, scores = (pair_values(store[v].values[0, :, :8, :8]) for v in ("true_network", "scores"))
    for kind, roc in pooled_curves(study, study.points[0]).items():
        assert roc.auc == pytest.approx(pooled_roc(truth, scores, kind).auc)


@pytest.mark.filterwarnings("error::scipy.cluster.hierarchy.ClusterWarning")
def test_scores_that_are_all_positive_are_not_taken_for_distances(tmp_path, cli):
    (tmp_path / "t.csv").write_text("taxon,p,q,r\na,1,0,0\nb,1,0,0\nc,1,0,0\n")
    settings = "method=threshold", "resamples=0", "cluster=serial"
    cli("infer", tmp_path / "t.csv", *settings, "--out", tmp_path / "out")
    assert (tmp_path / "out" / "figures" / "scores.png").exists()
