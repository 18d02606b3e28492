"""A result is the same from Python, from the command and from a folder."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from command import contents

import esabo

pytestmark = pytest.mark.usefixtures("no_figures")

TABLE = np.array([[1, 1, 0]] * 4 + [[0, 0, 1]] * 4 + [[0, 0, 0]] * 2)


@pytest.fixture
def relatives(tmp_path):
    """A file in which two OTUs of one genus go together, and so do two of different genera."""
    rng = np.random.default_rng(0)
    cells = rng.random((200, 6)) < 0.5
    cells[:, [1, 3]] = cells[:, [0, 2]] ^ (rng.random((200, 2)) < 0.1)
    cells[:, 4] = True
    table = pd.DataFrame(cells.T * 7).add_prefix("s").add_prefix("OTU", axis=0)
    genera = ["Rothia", "Rothia", "Gemella", "Kingella", "Dialister", "Moryella"]
    table["taxonomy"] = [f"k__Bacteria; g__{genus}" for genus in genera]
    table.to_csv(tmp_path / "otus.tsv", sep="\t", index_label="#OTU ID")
    return tmp_path / "otus.tsv"


def flagged(edges):
    return {(edge.source, edge.target): edge.close_relatives for edge in edges.itertuples()}


def test_python_and_the_command_flag_the_same_relatives(relatives, tmp_path, cli):
    cli("infer", relatives, "method=markov", "resamples=0", "cluster=serial", "--out", tmp_path)
    expected = {("OTU0", "OTU1"): True, ("OTU2", "OTU3"): False}
    assert flagged(pd.read_csv(tmp_path / "edges.tsv", sep="\t")).items() >= expected.items()
    table = esabo.read_table(relatives)
    for frame in (table, table.iloc[20:].drop(columns="OTU5"), pickle.loads(pickle.dumps(table))):
        result = esabo.infer(frame, "markov")
        assert flagged(result.edges).items() >= expected.items()
        assert result.taxa["lineage"][2].endswith("Gemella")


def test_a_table_from_read_table_is_still_an_ordinary_data_frame(relatives, tmp_path):
    table = esabo.read_table(relatives)
    table.to_parquet(tmp_path / "table.parquet")
    assert esabo.infer(pd.read_parquet(tmp_path / "table.parquet"), "threshold").network.size == 36
    assert esabo.infer(pd.concat([table, table]), "threshold").taxa["samples"][0] % 2 == 0


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        pd.DataFrame(TABLE, columns=[30, 10, 20]),
        pd.DataFrame(TABLE, list("aabbccddee"), ["=x", "NA", "菌"]).rename_axis("plot"),
    ],
    ids=["array", "numbered", "odd"],
)
def test_what_is_saved_comes_back_with_its_labels(table, tmp_path):
    result = esabo.infer(table, "markov")
    result.save(tmp_path / "a #b")
    loaded = esabo.load(tmp_path / "a #b")
    assert type(loaded.network) is type(table)
    for name in ("network", "edges", "taxa", "gradients", "states", "accuracy"):
        frames = (pd.DataFrame(getattr(one, name)) for one in (loaded, result))
        pd.testing.assert_frame_equal(*frames, check_exact=True)
    np.testing.assert_array_equal(loaded.evidence, result.evidence.astype(np.float32))
    np.testing.assert_array_equal(loaded.predict([1, 0, 0]), result.predict([1, 0, 0]))


def test_a_loaded_or_pickled_result_saves_the_same_folder(tmp_path):
    result = esabo.infer(TABLE, "threshold")
    result.save(tmp_path / "first")
    result.save(tmp_path / "first")
    esabo.load(tmp_path / "first" / "results.zarr").save(tmp_path / "loaded")
    pickle.loads(pickle.dumps(result)).save(tmp_path / "pickled")
    first, *others = (
        contents(tmp_path / name, "*.tsv", "*.html") for name in ("first", "loaded", "pickled")
    )
    assert others == [first, first]


def test_saving_never_replaces_other_results(tmp_path):
    esabo.infer(TABLE, "threshold").save(tmp_path / "first")
    files = contents(tmp_path / "first")
    other = esabo.infer(TABLE[::-1], "threshold")
    other.save(tmp_path / "other")
    for result in (other, esabo.load(tmp_path / "other")):
        with pytest.raises(esabo.InputError, match=r"holds (results for other|other results)"):
            result.save(tmp_path / "first")
    assert contents(tmp_path / "first") == files


def test_a_loaded_result_whose_folder_has_gone_says_so(tmp_path):
    esabo.infer(TABLE, "threshold").save(tmp_path / "first")
    loaded = esabo.load(tmp_path / "first")
    shutil.rmtree(tmp_path / "first")
    assert len(loaded.states)
    with pytest.raises(esabo.InputError, match="first holds no results"):
        loaded.save(tmp_path / "second")


def test_load_names_what_is_no_result(tmp_path, serial_results):
    with pytest.raises(esabo.InputError, match="holds no results"):
        esabo.load(tmp_path)
    with pytest.raises(esabo.InputError, match="open_results reads a sweep"):
        esabo.load(serial_results)


def test_a_notebook_shows_the_verdict_and_the_links_and_names_stay_text():
    result = esabo.infer(pd.DataFrame(TABLE, columns=["<b>a", "b", "c"]), "threshold")
    shown, headline = result._repr_html_(), result.verdict.splitlines()[0]
    assert "<td>&lt;b&gt;a</td>" in shown
    assert headline[:30] in shown
    assert repr(result).startswith(f"<Result for 3 taxa in 10 samples. {headline[:30]}")
