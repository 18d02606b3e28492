"""What users of Hydra expect."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import esabo
from esabo.runner.config.sweep import compose_sweep

QUICK = "run", "method=threshold", "replicates=1", "cluster=serial"


def site(tmp_path, name, text):
    (tmp_path / "cluster").mkdir()
    (tmp_path / "cluster" / f"{name}.yaml").write_text(text)
    return compose_sweep("run", [f"cluster={name}"], config_dir=tmp_path)


def test_a_site_file_waits_as_long_as_its_kind_does(tmp_path):
    assert site(tmp_path, "site", "kind: slurm\n").cluster.timeout == 3600
    assert compose_sweep("run", []).cluster.timeout == 120


def test_a_users_file_takes_the_place_of_a_built_in_one(tmp_path):
    sweep = site(tmp_path, "slurm", "queue: mine\n")
    assert (sweep.cluster.kind, sweep.cluster.queue) == ("slurm", "mine")
    assert "takes the place of the built-in cluster=slurm" in sweep.notes[0]


@pytest.mark.parametrize("account", ["2024_123", "0123", "1e3", "1.10", "true"])
def test_a_name_that_looks_like_a_number_stays_as_it_is(tmp_path, account):
    assert compose_sweep("run", [f"cluster.account={account}"]).cluster.account == account
    cluster = site(tmp_path, "site", f"account: {account}\nwalltime: 12:30:00\n").cluster
    assert (cluster.account, cluster.walltime) == (account, "12:30:00")


def test_the_shells_variables_are_left_to_it_and_settings_are_filled_in(tmp_path, monkeypatch):
    monkeypatch.setenv("N", "7")
    text = "queue: q\nprologue:\n  - cd ${TMPDIR:-/tmp} ${x%.*}\n  - |\n    echo ${HOME}\n    ls\n"
    text += "  - echo ${cluster.queue} ${oc.env:N} \\${A}\n"
    lines = "cd ${TMPDIR:-/tmp} ${x%.*}", "echo ${HOME}\nls\n", "echo q 7 ${A}"
    assert site(tmp_path, "site", text).cluster.prologue == lines
    sweep = compose_sweep("run", ["cluster.prologue=['A=${B}']", "seed=${oc.env:N}"])
    assert (sweep.cluster.prologue, sweep.points[0].seed) == (("A=${B}",), 7)


def test_hydras_output_folders_are_used(tmp_path, cli, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    both = "hydra.run.dir=one/${seed}", "hydra.sweep.dir=many"
    cli(*QUICK, *both, "seed=3")
    cli(*QUICK, *both, "-m", "seed=1,2")
    assert [esabo.open_results(name).sizes["point"] for name in ("one/3", "many")] == [1, 2]


def test_what_hydra_cannot_do_here_is_said(cli):
    assert "use cluster=slurm" in cli(*QUICK, "hydra/launcher=submitit_slurm", status=2)
    assert "use cluster=slurm" in cli(*QUICK, "hydra.launcher.n_jobs=4", status=2)
    assert "hydra.job.chdir has no effect" in cli(*QUICK, "hydra.job.chdir=true", "--dry-run")


def test_cfg_and_info_show_the_config(cli):
    settings = "run", "seed=4", "label=${seed}", "cluster=slurm"
    assert yaml.safe_load(cli(*settings, "--cfg", "job"))["label"] == "${seed}"
    assert yaml.safe_load(cli(*settings, "--cfg", "job", "--resolve"))["label"] == 4
    assert yaml.safe_load(cli(*settings, "-c", "all", "-p", "cluster"))["kind"] == "slurm"
    assert "launcher" in yaml.safe_load(cli(*settings, "--cfg", "hydra"))["hydra"]
    assert "cluster: slurm" in cli(*settings, "--info", "defaults")
    assert "experiment: all_attractors" in cli(*settings, "--info")


@pytest.mark.parametrize("flags", [("--cfg", "job"), ("--info",), ("--dry-run",)])
def test_a_range_without_values_is_refused(cli, flags):
    assert "Check its ranges" in cli("run", "-m", "seed=range(1,1)", *flags, status=2)


@pytest.mark.parametrize("line", ["", " ", "esabo "])
def test_a_line_without_a_command_is_offered_the_commands(cli, capsys, monkeypatch, line):
    monkeypatch.setenv("COMP_LINE", line)
    with pytest.raises(SystemExit, match="0"):
        cli("-sc", "query=bash")
    assert {"infer", "run"} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("esabo co", "compare"),
        ("esabo run cluster=s", "serial sge slurm"),
        ("esabo run repl", "replicates="),
        ("esabo infer t --ra", "--rank"),
    ],
)
def test_bash_completes(line, offered):
    script = 'eval "$(esabo run -sc install=bash)"; '
    script += "COMP_LINE=$1 COMP_POINT=99 _esabo; echo ${COMPREPLY[@]}"
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    printed = subprocess.check_output(["bash", "-c", script, "-", line], env=os.environ | path)
    assert printed.decode() == offered + "\n"
