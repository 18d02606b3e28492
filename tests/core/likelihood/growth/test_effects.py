import numpy as np
import pytest

from esabo.core.data.design import Abundances, Data, Design
from esabo.core.data.sources import draw_data
from esabo.core.likelihood.discoveries import passing, q_values
from esabo.core.likelihood.growth import methods
from esabo.core.likelihood.growth.effects import fit_effects
from esabo.core.likelihood.growth.forecasts import fold_count, forecast_fold, no_change
from esabo.core.likelihood.growth.series import prepare_series
from esabo.core.settings import growth_tuning
from esabo.core.settings.sections import DataSettings, Settings

NO_EFFECTS = {"positive_links": 0, "negative_links": 0}


def world(seed=0, **given):
    usual = {"source": "time_series", "taxa": 20, "positive_links": 15, "negative_links": 15}
    data = DataSettings(**usual | {"depth": 20_000} | given)
    return draw_data(Settings(seed=seed, data=data), 0, None)


def with_values(data, values, assays=None):
    return data._replace(presence=values > 0, abundances=Abundances.of(values, assays))


def with_design(data, **changes):
    return data._replace(design=data.design._replace(**changes))


def supported(data):
    """Return the signs of the supported effects among all the taxa, and the fit."""
    series = prepare_series(data)
    fitted = fit_effects(series)
    tested, signs = ~np.isnan(fitted.z), np.zeros(fitted.z.shape)
    signs[tested] = np.sign(fitted.z[tested]) * passing(q_values(fitted.z[tested]))
    whole = np.zeros((data.presence.shape[1],) * 2)
    whole[np.ix_(series.places, series.places)] = signs
    return whole, fitted


def all_forecasts(series):
    folds = np.array([forecast_fold(series, fold) for fold in range(fold_count(series))])
    assert np.isfinite(folds).sum(axis=0).max() == 1
    return np.where(np.isnan(folds).all(axis=0), np.nan, np.nansum(folds, axis=0))


def autoregression(push, subjects=10, days=60, taxa=10):
    """Return a table with totals, whose log amounts halve each day, and are then pushed."""
    rng, logs = np.random.default_rng(0), np.zeros((subjects, days, taxa))
    for day in range(1, days):
        noise = rng.normal(0, 0.4, (subjects, taxa))
        logs[:, day] = logs[:, day - 1] / 2 + push(logs[:, day - 1], day) + noise
    who, when = np.indices((subjects, days)).reshape(2, -1)
    amounts = np.exp(logs).reshape(-1, taxa)
    design = Design.of(len(who), who, times=when.astype(float), totals=amounts.sum(axis=1))
    return with_values(Data(amounts > 0, design), amounts)


@pytest.mark.parametrize(
    ("given", "drivers"),
    [({}, 0), ({"season": 0.1}, 2), ({"source": "presence_series"}, 0)],
)
def test_effects_are_found_with_their_sign_and_direction(given, drivers):
    tables = [world(seed, **given) for seed in range(3)]
    found = [supported(table) for table in tables]
    signs, truths = np.array([one for one, _ in found]), np.array([one.truth for one in tables])
    right = (signs * truths > 0).sum()
    assert right >= 0.2 * np.count_nonzero(truths)
    assert right >= 0.8 * np.count_nonzero(signs)
    assert np.median([fitted.drivers for _, fitted in found]) == drivers


@pytest.mark.parametrize(
    "given",
    [
        NO_EFFECTS | {"season": 0.15},
        {"source": "random_walks", "subjects": 4, "days": 80},
        {"source": "drifting", "subjects": 1, "days": 300},
        {"source": "drifting_presence", "subjects": 4, "days": 80},
    ],
)
def test_seasons_and_drift_do_not_pass_for_effects(given):
    signs, fitted = supported(world(**given))
    assert not signs.any()
    assert 0.7 < np.nanstd(fitted.z) < 1.1  # narrower where the taxa could be random walks


@pytest.mark.parametrize(("subjects", "days"), [(20, 30), (100, 5)])
def test_traits_of_the_host_do_not_pass_for_effects(subjects, days):
    table, rng = world(subjects=subjects, days=days, **NO_EFFECTS), np.random.default_rng(0)
    traits = np.outer(rng.normal(size=subjects), rng.normal(0, 0.4, 20))[table.design.subjects]
    assert not supported(with_values(table, table.abundances.values * np.exp(traits)))[0].any()


@pytest.mark.parametrize("form", ["linear", "logarithmic"])
def test_a_rate_is_the_change_in_growth_for_a_doubling_per_unit_of_time(form):
    def push(logs, day):
        doublings = np.exp(logs[:, :4]) - 1 if form == "linear" else logs[:, :4] / np.log(2)
        return np.pad(-0.4 * doublings, ((0, 0), (4, 2)))

    table = autoregression(push)
    by_day = fit_effects(prepare_series(table))
    by_hour = fit_effects(prepare_series(with_design(table, times=24 * table.design.times + 7)))
    assert by_day.form == form
    assert by_day.rate[range(4), range(4, 8)] == pytest.approx(-0.4, abs=0.08)
    np.testing.assert_allclose(24 * by_hour.rate, by_day.rate, atol=1e-6)
    np.testing.assert_allclose(by_hour.z, by_day.z, atol=1e-6)


def test_a_named_treatment_does_not_pass_for_an_effect():
    table = autoregression(lambda logs, day: np.pad([2.0, -0.5], (0, 8)) * (day // 15 % 2))
    treated = (table.design.times // 15 % 2)[:, None] - 0.5
    signs, fitted = supported(with_design(table, covariates=treated))
    unnamed, misled = supported(table)
    assert unnamed.any() or misled.drivers
    assert not signs.any()
    assert not fitted.drivers


def test_a_late_arrival_is_no_growth():
    table = world(**NO_EFFECTS)
    values = table.abundances.values.copy()
    values[table.design.times < 25, :2] = 0
    signs, fitted = supported(with_values(table, values))
    assert not signs.any()
    assert np.isfinite(fitted.z[2:, :2]).all()


def test_each_assay_has_its_own_denominator():
    table, assays = world(), np.arange(20) % 2
    depths = np.random.default_rng(0).lognormal(0, 1, (len(table.presence), 2))
    values = table.abundances.values
    plain, scaled = (
        fit_effects(prepare_series(with_values(table, one, assays))).z
        for one in (values, values * depths[:, assays])
    )
    pairs = ~np.eye(20, dtype=bool)
    assert np.corrcoef(plain[pairs], scaled[pairs])[0, 1] > 0.95


@pytest.mark.parametrize("given", [{"season": 0.1, "totals": True}, {"source": "presence_series"}])
def test_the_order_of_samples_and_taxa_changes_nothing(given):
    table, rng = world(taxa=24, subjects=6, attendance=1, **given), np.random.default_rng(0)
    rows, columns, design = rng.permutation(300), rng.permutation(24), table.design
    totals = None if design.totals is None else design.totals[rows]
    design = Design.of(300, design.subjects[rows], times=design.times[rows], totals=totals)
    shuffled = Data(table.presence[rows][:, columns], design)
    if table.abundances is not None:
        shuffled = with_values(shuffled, table.abundances.values[rows][:, columns])
    one, other = prepare_series(table), prepare_series(shuffled)
    same = np.searchsorted(one.places, columns[other.places])
    z = fit_effects(one).z[np.ix_(same, same)]
    np.testing.assert_allclose(fit_effects(other).z, z, atol=1e-5)
    forecasts = all_forecasts(one)[:, rows][:, :, same]
    np.testing.assert_allclose(all_forecasts(other), forecasts, atol=1e-6)


def test_forecasts_gain_from_a_taxons_history_and_more_from_effects():
    series = prepare_series(world(effect=1.4))
    made = np.array([*all_forecasts(series), no_change(series)])
    assert (np.isnan(made) == np.isnan(made[2])).all()
    assert np.isnan(made[2, :, 0]).sum() == 12
    with_effects, alone, unchanged = np.nanmean((made - series.values) ** 2, axis=(1, 2))
    assert with_effects < alone < unchanged


@pytest.mark.parametrize("subjects", [1, 8])
def test_a_forecast_knows_nothing_of_its_sample(subjects):
    series = prepare_series(world(subjects=subjects, days=60, totals=True))
    made = forecast_fold(series, 1)
    held = np.flatnonzero(~np.isnan(made[0, :, 0]))
    for sample in held[[0, len(held) // 2, -1]]:
        values, totals = series.values.copy(), series.log_totals.copy()
        values[sample] += np.linspace(1, 3, values.shape[1])
        totals[sample] += 2
        again = forecast_fold(series._replace(values=values, log_totals=totals), 1)
        np.testing.assert_array_equal(again[:, sample], made[:, sample])


def test_values_are_log_shares_times_totals_and_a_missing_total_is_the_last():
    table = world(subjects=2, totals=True, attendance=1)
    reads, totals = table.abundances.values, table.design.totals.copy()
    totals[5] = np.nan
    series = prepare_series(with_design(table, totals=totals))
    totals[5] = totals[4]
    expected = reads / reads.sum(axis=1, keepdims=True) * totals[:, None]
    assert (series.reading, series.steps) == ("totals", 98)
    np.testing.assert_allclose(np.exp(series.values)[reads > 0], expected[reads > 0])
    totals[10:] = np.nan
    assert prepare_series(with_design(table, totals=totals)).reading == "shares"


def test_an_empty_sample_is_no_visit():
    table = world(subjects=1, attendance=1)
    values = table.abundances.values.copy()
    values[7] = 0
    series = prepare_series(with_values(table, values))
    assert series.steps == 48
    np.testing.assert_array_equal(no_change(series)[8], series.values[6])


def test_a_wide_table_keeps_its_commonest_taxa(monkeypatch):
    monkeypatch.setattr(growth_tuning, "MOST_MODELLED", 8)
    table = world(depth=100)
    places, prevalence = prepare_series(table).places, table.presence.mean(axis=0)
    assert len(places) == 8
    assert prevalence[places].min() > np.median(prevalence)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (world(subjects=1, days=15), "at least 20 steps"),
        (world(subjects=50, days=2), "three visits"),
        (world()._replace(abundances=None), "come and go"),
    ],
)
def test_an_obstacle_is_named(table, words):
    series = prepare_series(table._replace(presence=np.ones_like(table.presence)))
    assert words in series.obstacle
    assert fold_count(series) == 0


def test_the_methods_say_what_was_run():
    shares = " ".join(methods.describe("shares", "logarithmic", 2))
    presence = " ".join(methods.describe("presence", "linear", 0))
    assert all(words in shares for words in ("log amounts", "2 hidden drivers", "Without totals"))
    assert "no hidden driver" in presence
    assert "amount" not in presence
