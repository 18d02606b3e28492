import shlex
import signal
import sys
from pathlib import Path

import pytest
import sandbox
from command import (
    ESABO,
    SWEEP,
    assert_same_results,
    run,
    started,
    wait_for_checkpoint,
    wait_until,
)
from needs import need

from esabo.runner.clusters.batch import job_class, job_options
from esabo.runner.clusters.settings import ClusterSettings

ON_SLURM = [*ESABO, "run", "cluster=slurm", "cluster.workers=2"]


@pytest.fixture(scope="module")
def slurm(inside):
    need(sandbox.has_slurm(), "Slurm and munge")
    with sandbox.slurm(inside) as prefix:
        yield prefix


@pytest.mark.slow
def test_slurm_gives_the_serial_results_in_a_folder_with_an_odd_name(
    tmp_path, serial_results, slurm
):
    directory = tmp_path / "my run #2 é $(x) %j'"
    output = run([*slurm, *ON_SLURM, *SWEEP, "cluster.interface=lo", "--out", directory])
    assert_same_results(directory, serial_results)
    assert "Registered to:" in (log := (directory / "workers.log").read_text()), output
    assert "tls://127.0.0." in log
    assert not list(directory.glob(".esabo-tls-*"))
    wait_until(lambda: not sandbox.jobs(slurm))


@pytest.mark.slow
def test_cancelled_jobs_are_replaced(tmp_path, gate, serial_results, slurm):
    with started([*slurm, *ON_SLURM, *SWEEP, "cluster.interface=lo", "--out", tmp_path]) as process:
        wait_for_checkpoint(tmp_path)
        cancelled = wait_until(lambda: sandbox.jobs(slurm))
        sandbox.ask(slurm, "scancel", *cancelled)
        wait_until(lambda: set(sandbox.jobs(slurm)) - set(cancelled))
        gate.unlink()
        process.finish()
    assert_same_results(tmp_path, serial_results)


@pytest.mark.slow
def test_sigterm_cancels_queued_jobs(tmp_path, slurm):
    queued = [*slurm, *ON_SLURM, "cluster.interface=lo", "cluster.queue=closed", "--out", tmp_path]
    with started(queued) as process:
        wait_until(lambda: len(sandbox.jobs(slurm, "-p", "closed")) == 2)
        process.send_signal(signal.SIGTERM)
        process.finish(1)
    assert not sandbox.jobs(slurm, "-p", "closed")


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("cluster.queue=closed", "still queued"),
        ("cluster.queue=absent", "invalid partition"),
        ("cluster.prologue=['echo no such module','exit 1']", "no such module"),
    ],
)
@pytest.mark.slow
def test_workers_that_never_arrive_get_a_reason(tmp_path, slurm, setting, reason):
    command = [*slurm, *ON_SLURM, setting, "cluster.interface=lo", "--out", tmp_path]
    # On a busy machine a job may still be queued at first; that costs time, and not the test.
    assert any(reason in run([*command, f"cluster.timeout={s}"], status=1) for s in (3, 15, 90))
    wait_until(lambda: not sandbox.jobs(slurm))


@pytest.mark.parametrize("example", ["one-node", "mpi", "worker-jobs"])
@pytest.mark.slow
def test_the_sbatch_examples_work(tmp_path, serial_results, slurm, example):
    script = Path(__file__).parents[3] / "scripts" / "batch" / f"{example}.sbatch"
    path = f"PATH={Path(sys.executable).parent}:/usr/sbin:/usr/bin:/bin"
    size = {"one-node": ["-c", 2], "mpi": ["-N", 1, "--ntasks-per-node", 3]}.get(example, [])
    submit = ["env", path, "INTERFACE=lo", "WORKERS=1", "sbatch", "-o", "job.log", *size, script]
    run([*slurm, *submit, *SWEEP, "--out", "out"], cwd=tmp_path)
    wait_until(lambda: not sandbox.jobs(slurm))
    assert "8 of 8 runs are done" in (log := (tmp_path / "job.log").read_text()), log
    assert_same_results(tmp_path / "out", serial_results)


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A lab", "#SBATCH --mem=4G", "#SBATCH -t 12:30:00"]),
        ("pbs", ["#PBS -q long", "#PBS -A lab", "#PBS -l select=1:ncpus=2:mem=4096MB"]),
        ("sge", ["#$ -q long", "#$ -P lab", "#$ -l h_vmem=2048M", "#$ -l h_rt=12:30:00"]),
        ("lsf", ["#BSUB -q long", '#BSUB -P "lab"', "#BSUB -n 2", "#BSUB -W 12:30"]),
    ],
)
def test_job_scripts_carry_the_settings_and_keep_paths_as_text(kind, directives):
    settings = ClusterSettings(
        kind, queue="long", account="lab", walltime="12:30:00", memory="2GiB", workers_per_job=2
    )
    folder = Path("/a b/$(c)'; d")
    options = job_options(settings, folder, folder / "log")
    lines = job_class(kind, [])("tls://127.0.0.1:1", name="w", **options).job_script().splitlines()
    assert set(directives) <= set(lines)
    assert ["exec", f">>{folder}/log", "2>&1"] in map(shlex.split, lines)
    words = shlex.split(next(line for line in lines if "dask_worker" in line))
    assert words[words.index("--tls-key") + 1] == str(folder / "key")
    assert words[words.index("--dashboard-address") + 1] == "127.0.0.1:0"
