"""Damage to a store is named, spoils no output, and is made good by repeating the command."""

import shutil
from pathlib import Path

import pytest
from command import SWEEP, assert_same_results, contents
from needs import slow

import esabo
from esabo.core.search.evolution.method import Evolution
from esabo.runner.store.variables import FORMAT_VERSION

pytestmark = pytest.mark.usefixtures("no_figures")

FIXTURES = Path(__file__).with_name("fixtures")
OUTPUTS = "*.tsv", "*.html", "network.*"


def cut(file):
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


HARMS = [Path.unlink, cut, flip]


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """The arguments of the commands whose folders are in the working folder, by name."""
    shutil.unpack_archive(FIXTURES / f"format-{FORMAT_VERSION}.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    return lambda name: esabo.open_results(name).attrs["provenance"][0]["arguments"]


@pytest.fixture
def inferred(commands, cli):
    """A command, and the folder that today's revision of its method has written."""
    command = commands("infer")
    shutil.rmtree("infer")
    cli(*command)
    return command, Path("infer")


@pytest.mark.parametrize("name", ["infer", *slow("run", "compare", "cultures")])
def test_a_deleted_a_cut_and_a_flipped_chunk_of_each_array_are_named(commands, cli, name):
    cli(*commands(name)[:-1], "new")
    arrays = {path.parent for path in Path("new", "results.zarr").glob("*/c.*")}
    assert len(arrays) > 25
    for array in arrays:
        for file in (max(array.glob("c.*")), array / "zarr.json"):
            content = file.read_bytes()
            for harm in HARMS:
                harm(file)
                with pytest.raises(esabo.InputError, match=f"is damaged: {array.name} (has|lacks)"):
                    esabo.open_results("new")
                file.write_bytes(content)
    assert (esabo.open_results("new")["status"] == 1).all()


@pytest.mark.parametrize(
    ("array", "harm"),
    [
        ("supported", Path.unlink),
        ("network", Path.unlink),
        *slow(
            ("q_value", flip),
            ("status", Path.unlink),
            ("filled", cut),
            ("presence", flip),
            ("taxon", cut),
            ("strength", lambda chunk: shutil.rmtree(chunk.parent)),
        ),
    ],
)
def test_good_output_stays_until_the_command_has_mended_the_store(inferred, cli, array, harm):
    command, folder = inferred
    shutil.copytree(folder, "whole")
    outputs = contents(folder, *OUTPUTS)
    harm(next((folder / "results.zarr" / array).glob("c.*")))
    for reader in (["report", folder], ["status", folder], ["predict", folder, "--add", "a"]):
        printed = cli(*reader, status=2)
        assert f"is damaged: {array} " in printed
        assert "Repeat the command" in printed
    with pytest.raises(esabo.InputError, match="is damaged"):
        esabo.load(folder)
    assert contents(folder, *OUTPUTS) == outputs
    assert f"is damaged: {array} " in cli(*command)
    assert_same_results(folder, Path("whole"))
    assert (folder / "edges.tsv").read_bytes() == outputs["edges.tsv"]


def test_only_the_runs_in_a_damaged_chunk_are_computed_again(
    tmp_path, cli, serial_results, monkeypatch
):
    shutil.copytree(serial_results, tmp_path, dirs_exist_ok=True)
    flip(tmp_path / "results.zarr" / "max_fitness" / "c.3.0.0")
    sizes, advance = set(), Evolution.advance

    def spy(self, problem, *arguments):
        sizes.add(problem.settings.data.taxa)
        return advance(self, problem, *arguments)

    monkeypatch.setattr(Evolution, "advance", spy)
    cli("run", *SWEEP, "cluster=serial", "--out", tmp_path)
    assert sizes == {10}
    assert_same_results(tmp_path, serial_results)


def other_seed(file):
    file.write_text(file.read_text().replace('"seed": 0', '"seed": 1'))


@pytest.mark.parametrize("harm", [other_seed, *slow(Path.unlink, cut)])
def test_a_store_that_no_longer_says_what_it_holds_is_kept_aside(inferred, cli, harm):
    command, folder = inferred
    edges = (folder / "edges.tsv").read_bytes()
    harm(folder / "results.zarr" / "zarr.json")
    assert "zarr.json is missing or altered" in cli("report", folder, status=2)
    assert "kept whole in infer/earlier-1" in cli(*command)
    for place in (folder, folder / "earlier-1"):
        assert (place / "edges.tsv").read_bytes() == edges


def test_a_damaged_store_of_other_settings_is_left_alone(commands, cli):
    command, folder = commands("infer"), Path("infer")
    flip(next((folder / "results.zarr" / "network").glob("c.*")))
    files = contents(folder, "results.zarr/**/*", *OUTPUTS)
    assert "seed: 0 in the store, 5 now" in cli(*command, "seed=5", status=2)
    assert contents(folder, "results.zarr/**/*", *OUTPUTS) == files
