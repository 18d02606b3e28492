from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from zarr.storage import LocalStore

import esabo
from esabo.core.metrics import link_jaccard
from esabo.runner.store.variables import VARIABLES


def test_plain_xarray_opens_a_store_with_labels(serial_results):
    store = xr.open_zarr(LocalStore(serial_results / "results.zarr"), consolidated=False)
    assert store["method"].values.tolist() == ["threshold"] * 2 + ["evolution"] * 2
    assert store["data.taxa"].values.tolist() == [8, 10, 8, 10]
    assert "data.taxa" in store.coords
    assert store["network"].dims == ("point", "replicate", "taxon", "other_taxon")
    assert store.attrs["esabo_format"] == 1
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


def test_the_manual_lists_every_variable():
    page = (Path(__file__).parents[3] / "docs" / "store.md").read_text("utf-8")
    assert [name for name in VARIABLES if f"`{name}`" not in page] == []
