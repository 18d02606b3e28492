import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from command import results
from zarr.storage import LocalStore

import esabo
from esabo.core.data.metrics import link_jaccard
from esabo.runner.store.variables import FORMAT_VERSION, VARIABLES

FIXTURES = Path(__file__).with_name("fixtures")


def test_plain_xarray_opens_a_store_with_labels(serial_results):
    store = xr.open_zarr(LocalStore(serial_results / "results.zarr"), consolidated=False)
    assert store["method"].values.tolist() == ["threshold"] * 2 + ["evolution"] * 2
    assert store["data.taxa"].values.tolist() == [8, 10, 8, 10]
    assert "data.taxa" in store.coords
    assert store["network"].dims == ("point", "replicate", "taxon", "other_taxon")
    assert store.attrs["esabo_format"] == FORMAT_VERSION
    assert store.attrs["points"][0]["seed"] == 11
    assert "numba" in store.attrs["provenance"][0]["versions"]


def test_methods_see_the_same_networks_and_small_ones_are_padded(serial_results):
    store = esabo.open_results(serial_results).load()
    truth = store["true_network"].values
    assert np.array_equal(truth[:2], truth[2:])
    assert not np.array_equal(truth[0, 0], truth[0, 1])
    assert not truth[0, :, 8:].any()
    assert np.isnan(store["scores"][0, :, 8:]).all()
    summary = pd.read_csv(serial_results / "summary.tsv", sep="\t")
    for run in summary.itertuples():
        where = run.point, run.replicate
        expected = link_jaccard(truth[where], store["network"].values[where])
        assert run.link_jaccard == pytest.approx(expected)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_format_version_opens_whole_and_resumes(
    tmp_path, cli, version, monkeypatch
):
    shutil.unpack_archive(FIXTURES / f"format-{version}.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    for name in ("run", "infer"):
        written = pd.read_csv(f"{name}/summary.tsv", sep="\t")
        store = esabo.open_results(name).load()
        assert store.attrs["esabo_format"] == version
        assert (np.count_nonzero(store["network"], axis=(2, 3)) == 2 * store["links"]).all()
        cli(*store.attrs["provenance"][0]["arguments"], "replicates=3")
        again = pd.read_csv(f"{name}/summary.tsv", sep="\t")
        assert set(again["status"]) == {"done"}
        kept = again.loc[again["replicate"] <= written["replicate"].max(), written.columns]
        pd.testing.assert_frame_equal(kept.reset_index(drop=True), written)
    assert store["taxon"].values.tolist() == list("abcdef")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("name", ["evolution", "auto", "infer", "infer-evolution"])
def test_a_half_done_store_resumes_in_its_default_folder_as_it_was_begun(
    tmp_path, cli, monkeypatch, no_figures, name, version
):
    """The release wrote each of these twice: stopped half way, and finished."""
    shutil.unpack_archive(FIXTURES / f"format-{version}-half-done.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    finished = esabo.open_results(Path("finished", name))
    folders = set(Path("esabo-results").iterdir())
    printed = cli(*finished.attrs["provenance"][0]["arguments"][:-2])
    (folder,) = [folder for folder in folders if f"Writing to {folder}\n" in printed]
    assert len(esabo.open_results(folder).attrs["provenance"]) == 2
    assert ("begun by an earlier esabo" in printed) == (version == 1 and name != "evolution")
    xr.testing.assert_identical(results(folder), results(Path("finished", name)))


def test_the_manual_lists_every_variable():
    page = (Path(__file__).parents[3] / "docs" / "store.md").read_text("utf-8")
    assert [name for name in VARIABLES if f"`{name}`" not in page] == []


def test_stored_answers_to_questions_stay_readable(tmp_path, cli, no_figures):
    shutil.unpack_archive(FIXTURES / "format-2.zip", tmp_path)
    for name in ("compare", "cultures"):
        written = (tmp_path / name / "edges.tsv").read_text()
        cli("report", tmp_path / name)
        assert (tmp_path / name / "edges.tsv").read_text() == written
    assert "known inocula" in cli("predict", tmp_path / "cultures", "--remove", "a")


def test_a_network_of_the_first_release_predicts(tmp_path, cli):
    shutil.unpack_archive(FIXTURES / "format-1.zip", tmp_path)
    assert "hypothesis" in cli("predict", tmp_path / "infer", "--add", "a")
