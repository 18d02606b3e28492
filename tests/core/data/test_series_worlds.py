import numpy as np
import pytest

from esabo.core.data.metrics import recovery
from esabo.core.data.series import SERIES_WORLDS, WITH_EFFECTS
from esabo.core.data.sources import NO_TABLE, check_source, draw_data, has_abundances, is_series
from esabo.core.errors import InputError
from esabo.core.settings.sections import DataSettings, Settings


def draw(source, **given):
    return draw_data(Settings(data=DataSettings(source=source, **given)), 0, None)


@pytest.mark.parametrize("source", SERIES_WORLDS)
def test_a_world_gives_uneven_visits_and_a_directed_truth(source):
    data = draw(source, subjects=5, days=40)
    visits = set(zip(data.design.subjects, data.design.times, strict=True))
    assert is_series(source)
    assert 140 < len(visits) == len(data.presence) < 180
    assert data.design.size == 5
    assert (data.abundances is not None) == has_abundances(source, None)
    assert np.count_nonzero(data.truth) == (20 if source in WITH_EFFECTS else 0)
    assert (data.truth != data.truth.T).any() == (source in WITH_EFFECTS)


@pytest.mark.parametrize("source", WITH_EFFECTS)
def test_a_row_acts_on_a_column(source):
    links = {"positive_links": 2, "negative_links": 2}
    data = draw(source, taxa=8, subjects=1, days=3000, attendance=1, totals=True, **links)
    values = data.presence.astype(float)
    if data.abundances is not None:
        reads = data.abundances.values + 0.5
        values = np.log(reads / reads.sum(axis=1, keepdims=True))
        values += np.log(data.design.totals)[:, None]
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    slopes = np.linalg.lstsq(values[:-1], values[1:], rcond=None)[0]
    assert ((slopes - slopes.T) * data.truth)[data.truth != 0].min() > 0.05


def test_a_season_moves_many_taxa_together():
    def leading_eigenvalue(season):
        data = draw("time_series", positive_links=0, negative_links=0, season=season)
        logs = np.log(data.abundances.values + 0.5)
        return np.linalg.eigvalsh(np.corrcoef((logs - logs.mean(axis=1, keepdims=True)).T))[-1]

    assert leading_eigenvalue(0.2) > 2 * leading_eigenvalue(0)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"samples": 100}, "data.subjects"),
        ({"taxa": 3, "positive_links": 7}, "ordered pairs"),
        ({"flip": 0.1}, "cannot be flipped"),
        ({"subjects": 5000, "days": 5000}, "visits"),
    ],
)
def test_impossible_settings_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        check_source(DataSettings(source="time_series", **given), NO_TABLE)


def test_an_effect_in_the_wrong_direction_is_a_miss():
    truth = np.array([[0, 1, 0], [0, 0, -1], [0, 0, 0]])
    scored = recovery(truth, np.array([[0, 1, 0], [0, 0, 0], [0, -1, 0]]))
    assert scored.link_jaccard == pytest.approx(1 / 3)
    assert scored.tpr.tolist() == [1, 0, 0.5]
    assert scored.fpr.tolist() == [0, 0.2, 0.25]
