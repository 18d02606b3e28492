"""A time series, from the table to its directed effects in every output."""

import html
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from command import contents

import esabo
from esabo.core.likelihood.discoveries import adjusted, p_values
from esabo.core.models.registry import make_model
from esabo.core.settings.sections import Settings
from esabo.runner.cli import main
from esabo.runner.report.figures import registry, series
from esabo.runner.report.figures.roc import pooled_curves
from esabo.runner.report.study import studies

EXAMPLES = Path(__file__).parents[2] / "examples"
ODD = {"Guardian": "=<b>$Guardian$ & co", "Pathogen": "_Pathogen </script>\x07"}
READS = pd.read_csv(EXAMPLES / "mice.tsv", sep="\t", comment="#", index_col=0).T.rename(columns=ODD)
VISITS = pd.read_csv(EXAMPLES / "mice_metadata.tsv", sep="\t", index_col=0, parse_dates=["date"])
TRUTH = pd.read_csv(EXAMPLES / "mice_effects.tsv", sep="\t").replace(ODD)
TRUE_EFFECTS = set(zip(TRUTH["source"], TRUTH["target"], np.sign(TRUTH["strength"]), strict=True))
COLUMNS = ["source", "target", "sign", "rate", "z", "q_value", "supported"]


def infer(reads, visits=VISITS, **changes):
    design = {"subjects": visits["mouse"], "times": visits["date"], "totals": visits["qpcr"]}
    return esabo.infer(reads, **design | {"covariates": visits[["antibiotic"]]} | changes)


def supported(result):
    return set(result.effects.query("supported")[COLUMNS[:3]].itertuples(False, None))


@pytest.fixture(scope="module")
def result():
    return infer(READS)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "FIGURE_MAKERS", (series.series_pictures, series.forecast_pictures))
        result.save(directory := tmp_path_factory.mktemp("series"))
    return directory


def test_the_effects_have_their_true_directions_and_signs(result):
    assert len(supported(result) & TRUE_EFFECTS) >= 4
    assert len(supported(result) - TRUE_EFFECTS) <= 1
    assert (result.network == result.network.T).all(axis=None)
    assert f"{len(supported(result))} of 132 ordered pairs supported" in result.verdict
    assert 'do not beat "no change"' not in result.verdict
    assert "shares cannot tell" not in result.verdict


def test_all_ordered_pairs_are_corrected_together(result):
    effects = result.effects
    assert list(effects) == COLUMNS
    assert len(effects.drop_duplicates(["source", "target"]).query("source != target")) == 12 * 11
    expected = adjusted(p_values(effects["z"].to_numpy()))
    np.testing.assert_allclose(effects["q_value"], expected, rtol=0.1, atol=1e-15)
    assert (effects["supported"] == (effects["q_value"] <= 0.05)).all()
    given = effects.groupby("source")["supported"].sum()
    assert result.taxa.set_index("taxon")["effects_given"].to_dict() == given.to_dict()


def test_no_order_or_name_changes_an_effect(result):
    names = {name: f"x{99 - k}" for k, name in enumerate(READS)}
    visits = VISITS.assign(mouse=VISITS["mouse"].map(lambda mouse: mouse[::-1]))
    again = infer(READS.sample(frac=1, random_state=0).iloc[:, ::-1].rename(columns=names), visits)
    back = again.effects.replace({new: old for old, new in names.items()})
    pd.testing.assert_frame_equal(back, result.effects)


def test_twins_act_as_one_taxon():
    half = np.random.default_rng(0).binomial(READS["Degrader"], 0.4)
    weeks = VISITS["mouse"] + VISITS["date"].dt.strftime(" %W")  # twins show over many subjects
    result = infer(READS.assign(Degrader=READS["Degrader"] - half, Twin=half), subjects=weeks)
    assert "'Twin' as 'Degrader'" in result.verdict
    pd.testing.assert_frame_equal(result.effects, infer(READS, subjects=weeks).effects)


def test_without_totals_it_says_what_shares_cannot_tell():
    assert "shares cannot tell whether a taxon grew" in infer(READS[:100], totals=None).verdict


def test_the_files_and_graphs_are_directed_and_keep_names_as_text(result, folder):
    written = pd.read_csv(folder / "effects.tsv", sep="\t")
    assert "'" + ODD["Guardian"] in set(written["source"])
    pd.testing.assert_frame_equal(written[COLUMNS[2:]], result.effects[COLUMNS[2:]])
    graph = result.to_networkx(effects=True)
    assert graph.is_directed()
    assert set(graph.edges(data="sign")) == supported(result)
    in_file = nx.read_graphml(folder / "effects.graphml")
    assert in_file.is_directed()
    assert in_file.has_edge(ODD["Guardian"], "_Pathogen </script>\\x07")
    assert not nx.read_graphml(folder / "network.graphml").is_directed()


def test_the_report_shows_arrows_series_and_forecasts(folder):
    page = (folder / "report.html").read_text("utf-8")
    for figure in ("effects", "series", "forecasts", "forecast_errors"):
        assert page.count(f'<figure id="{figure}"') == 1
    assert ODD["Guardian"] not in page
    for words in (ODD["Guardian"], "time: date", '"no change"', "132 ordered pairs were"):
        assert words in html.unescape(page)


def test_the_store_alone_gives_it_all_again(result, folder, tmp_path, cli, no_figures):
    shutil.copytree(folder / "results.zarr", tmp_path / "results.zarr")
    assert "differs from today's" not in cli("report", tmp_path)
    assert contents(tmp_path, "*.tsv", "*.graphml") == contents(folder, "*.tsv", "*.graphml")
    assert esabo.load(tmp_path).verdict == result.verdict


def test_no_change_is_the_visit_before_in_the_users_order(folder):
    store = esabo.open_results(folder).isel(point=0, replicate=0)
    assert store.attrs["time_unit"] == "days since 2024-03-04"
    values = store["series_value"].to_pandas()
    shares = np.log(READS.clip(lower=1).div(READS.sum(axis=1), axis=0).mul(VISITS["qpcr"], axis=0))
    assert (values - shares).abs().median(axis=None) < 0.1
    forecasts = store["forecast"].sel(forecaster="no_change").to_pandas().dropna()
    before = values.groupby(VISITS["mouse"]).shift()
    assert len(forecasts) > len(values) / 2
    np.testing.assert_array_equal(forecasts, before.loc[forecasts.index])
    error = np.sqrt(((store["forecast"] - store["series_value"]) ** 2).mean(["sample", "taxon"]))
    np.testing.assert_allclose(store["forecast_error"], error, atol=1e-3)


def test_too_few_steps_get_a_plain_word_and_the_links_all_the_same(tmp_path, no_figures):
    visits = VISITS.assign(mouse=[*VISITS["mouse"][:4], *VISITS.index[4:]])
    result = infer(READS[:60], visits)
    assert result.verdict.startswith("No directed effects could be fitted.")
    assert "steps from one visit to the next" in result.verdict
    result.save(tmp_path)
    assert (tmp_path / "effects.tsv").read_text().split() == COLUMNS
    assert "No directed effects could be fitted" in (tmp_path / "report.html").read_text("utf-8")


def test_a_survey_has_no_effects_and_stores_none():
    result = esabo.infer(READS.gt(READS.median()), "threshold")
    assert (list(result.effects), len(result.effects)) == (COLUMNS, 0)
    with pytest.raises(esabo.InputError, match="need a time series"):
        result.to_networkx(effects=True)
    assert "effect_z" not in make_model(Settings()).variables


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "evolution"}, "method=evolution .* cannot use their times"),
        ({"inoculum": READS}, "cannot be used with an inoculum"),
        ({"complete": True}, "no list of attractors"),
    ],
)
def test_times_that_would_go_unused_are_refused(changes, message):
    with pytest.raises(esabo.InputError, match=message):
        infer(READS, **changes)


def test_a_sweep_scores_the_effects_against_the_directed_truth(tmp_path, no_figures):
    world = ["data=time_series", "data.taxa=10", "data.totals=true", "model.values=abundance"]
    world += ["data.positive_links=3", "data.negative_links=3", "replicates=1"]
    assert main(["run", *world, "method=auto", "cluster=serial", "--out", str(tmp_path)]) == 0
    store = esabo.open_results(tmp_path)
    truth, found = store["true_network"].values[0, 0], store["effect_network"].values[0, 0]
    assert (truth != truth.T).any()
    shared = ((truth == found) & (truth != 0)).sum()
    jaccard = shared / (np.count_nonzero(truth) + np.count_nonzero(found) - shared)
    assert store["link_jaccard"][0, 0] == jaccard > 0
    (study,) = studies(store)
    assert pooled_curves(study, study.points[0], "effect_z")["any"].auc > 0.8
