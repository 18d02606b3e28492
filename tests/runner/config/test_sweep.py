from pathlib import Path

import pytest

import esabo
from esabo.core.settings.sections import INFER_DEFAULTS, Settings
from esabo.runner.clusters.settings import ClusterSettings
from esabo.runner.config.points import make_settings
from esabo.runner.config.sweep import compose_sweep


def swept(sweep, *keys):
    return [tuple(point.flat()[key] for key in keys) for point in sweep.points]


def test_the_command_line_and_python_share_their_defaults():
    assert compose_sweep("run", ["experiment=none"]).points == (Settings(experiment="none"),)
    assert compose_sweep("infer", []).points == (make_settings(INFER_DEFAULTS),)


def test_overrides_multiply_in_order_and_replace_the_experiments_sweep():
    sweep = compose_sweep("run", ["seed=range(2)", "data=n15,n22", "method=threshold"], True)
    assert swept(sweep, "seed", "data.taxa") == [(0, 15), (0, 22), (1, 15), (1, 22)]


@pytest.mark.slow
def test_the_paper_holds_each_experiment_as_it_is_alone():
    paper = compose_sweep("run", ["experiment=paper", "seed=5"]).points
    names = dict.fromkeys(point.experiment for point in paper)
    assert len(names) == 7
    alone = [compose_sweep("run", [f"experiment={name}", "seed=5"]).points for name in names]
    assert paper == sum(alone, ())


def test_a_users_own_folder_with_an_odd_name(tmp_path):
    folder = tmp_path / "my conf, é [1] ='x'"
    (folder / "experiment").mkdir(parents=True)
    (folder / "cluster").mkdir()
    (folder / "experiment" / "mine.yaml").write_text(
        "# @package _global_\n"
        "data: {taxa: 9}\n"
        "evolution: {min_links: '${data.taxa}'}\n"
        "hydra: {sweeper: {params: {seed: '1,2'}}}\n"
        "sweeps: [{label: 'a, b'}, {data.taxa: 12}]\n"
    )
    (folder / "cluster" / "site.yaml").write_text(
        "kind: slurm\nwalltime: '12:30:00'\naccount: 42\n"
    )
    sweep = compose_sweep("run", ["experiment=mine", "cluster=site"], config_dir=folder)
    expected = [(1, "a, b", 9), (2, "a, b", 9), (1, "", 12), (2, "", 12)]
    assert swept(sweep, "seed", "label", "evolution.min_links") == expected
    assert (sweep.cluster.walltime, sweep.cluster.account) == ("12:30:00", "42")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("evolution: {generatons: 5}", "Did you mean evolution.generations"),
        ("cluster: {walltime: 720}", "must be a time"),
        ("hydra: {launcher: {_target_: submitit}}", "use cluster=slurm"),
        ("cluster: {queue: 'a\n\n  b'}", "cluster.queue must be a name"),
        ("seed: [", "cannot be used"),
        ("seed: ${nowhere}", "nowhere"),
        ("data: 3", "no setting 'data'"),
        ("sweeps: [3]", "Each entry of sweeps"),
    ],
)
def test_mistakes_in_a_users_file(tmp_path, content, message):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "bad.yaml").write_text(f"# @package _global_\n{content}\n")
    with pytest.raises(esabo.InputError, match=message):
        compose_sweep("run", ["experiment=bad"], config_dir=tmp_path)


def test_the_manual_lists_every_setting():
    pages = Path(__file__).parents[3].glob("docs/*.md")
    manual = "".join(page.read_text("utf-8") for page in pages)
    keys = [*Settings().flat(), *(f"cluster.{key}" for key in vars(ClusterSettings()))]
    assert {key for key in keys if f"`{key}`" not in manual} <= {"experiment", "cluster.kind"}
