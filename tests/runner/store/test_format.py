import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from command import contents
from needs import slow
from zarr.storage import LocalStore

import esabo
from esabo.core.data.metrics import link_jaccard
from esabo.runner.store import checkpoints
from esabo.runner.store.variables import FORMAT_VERSION

FIXTURES = Path(__file__).with_name("fixtures")
VERSIONS = range(1, FORMAT_VERSION + 1)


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


def unpack(name, folder, monkeypatch):
    shutil.unpack_archive(FIXTURES / f"format-{name}.zip", folder)
    monkeypatch.chdir(folder)


def plain(folder):
    return xr.open_zarr(LocalStore(Path(folder, "results.zarr")), consolidated=False).load()


def assert_holds(store, earlier):
    """Every array of the earlier store is there, with its values. A new store may be roomier."""
    for name, variable in earlier.variables.items():
        values = store[name].values[*map(slice, variable.shape)]
        np.testing.assert_array_equal(values, variable.values, name)


@pytest.mark.parametrize("stage", ["", *slow("-half-done")])
@pytest.mark.parametrize("version", VERSIONS)
def test_a_store_of_every_format_opens_whole_and_is_left_as_it_is(
    tmp_path, cli, monkeypatch, no_figures, version, stage
):
    unpack(f"{version}{stage}", tmp_path, monkeypatch)
    folders = [store.parent for store in Path().glob("**/results.zarr")]
    assert len(folders) >= 2
    for folder in folders:
        stored, tables = contents(folder / "results.zarr"), contents(folder, "*.tsv")
        store = esabo.open_results(folder)
        assert store.attrs["esabo_format"] == version
        assert_holds(store, plain(folder))
        assert "Runs: " in cli("status", folder)
        cli("report", folder)
        for name, content in tables.items():
            written = pd.read_csv(io.BytesIO(content), sep="\t")
            again = pd.read_csv(folder / name, sep="\t")
            pd.testing.assert_frame_equal(again[written.columns], written)
        if "edges.tsv" in tables:
            assert len(esabo.load(folder).edges) == tables["edges.tsv"].count(b"\n") - 1
        assert contents(folder / "results.zarr") == stored


@pytest.mark.parametrize("name", ["run", "infer"])
@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.slow
def test_a_finished_store_grows_unless_its_method_has_changed(
    tmp_path, cli, monkeypatch, no_figures, version, name
):
    unpack(version, tmp_path, monkeypatch)
    earlier, files = plain(name), contents(Path(name))
    printed = cli(*earlier.attrs["provenance"][0]["arguments"], "replicates=3")
    store = esabo.open_results(name)
    assert (store["status"] == 1).all()
    if name == "infer":
        assert f"kept whole in {name}/earlier-1" in printed
        assert contents(Path(name, "earlier-1")) == files
        assert len(store.attrs["provenance"]) == 1
    else:
        assert "earlier" not in printed
        assert_holds(store, earlier.drop_vars("replicates"))


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", ["infer", *slow("evolution", "auto", "infer-evolution")])
def test_a_half_done_store_resumes_in_its_default_folder_unless_its_method_has_changed(
    tmp_path, cli, monkeypatch, no_figures, name, version
):
    """The release wrote each of these twice: stopped half way, and finished."""
    unpack(f"{version}-half-done", tmp_path, monkeypatch)
    restored, restore = [], checkpoints.Checkpoints.restore

    def spy(self, run):
        restored.extend(restore(self, run).done)
        return run

    monkeypatch.setattr(checkpoints.Checkpoints, "restore", spy)
    finished = plain(Path("finished", name))
    files = {folder: contents(folder) for folder in Path("esabo-results").iterdir()}
    printed = cli(*finished.attrs["provenance"][0]["arguments"][:-2])
    (folder,) = [folder for folder in files if f"Writing to {folder}\n" in printed]
    store = esabo.open_results(folder)
    assert (store["status"] == 1).all()
    if name != "evolution":
        assert f"kept whole in {folder}/earlier-1" in printed
        assert contents(folder / "earlier-1") == files[folder]
        assert not restored
    else:
        assert restored
        assert len(store.attrs["provenance"]) == 2
        assert_holds(store, finished)


def test_a_result_of_an_earlier_method_says_so(tmp_path, monkeypatch):
    unpack(1, tmp_path, monkeypatch)
    assert "whose method differs from today's" in esabo.load("infer").verdict


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_stored_cultures_predict(tmp_path, cli, monkeypatch, version):
    unpack(version, tmp_path, monkeypatch)
    assert "known inocula" in cli("predict", "cultures", "--remove", "a")


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("array", ["network", "fitness", "presence"])
def test_an_older_store_has_no_checksums_but_a_lost_or_cut_chunk_is_named(
    tmp_path, cli, monkeypatch, version, array
):
    unpack(version, tmp_path, monkeypatch)
    (chunk,) = Path("infer", "results.zarr", array).glob("c.*")
    chunk.write_bytes(chunk.read_bytes()[:-3])
    assert f"{array} has a corrupt chunk" in cli("report", "infer", status=2)
    chunk.unlink()
    assert f"{array} lacks a chunk" in cli("report", "infer", status=2)


def test_a_network_of_the_first_release_predicts(tmp_path, cli):
    shutil.unpack_archive(FIXTURES / "format-1.zip", tmp_path)
    assert "hypothesis" in cli("predict", tmp_path / "infer", "--add", "a")
