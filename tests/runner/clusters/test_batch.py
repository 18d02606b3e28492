import os
import shlex
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import sandbox
from command import (
    ESABO,
    SWEEP,
    assert_same_results,
    run,
    started,
    wait_until,
)
from needs import need

from esabo.runner.clusters.batch import open_pool
from esabo.runner.clusters.job_scripts import job_script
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
def test_jobs_of_several_workers_are_replaced_however_they_end(
    tmp_path, gate, serial_results, slurm
):
    """The first fails in its prologue, the next is cancelled there, and the third in mid-run."""
    out, failed, held = tmp_path / "out", tmp_path / "failed", tmp_path / "held"
    prologue = f"cluster.prologue=['mkdir {failed} && exit 1','mkdir {held} && sleep 999']"
    settings = "cluster.interface=lo", "cluster.workers_per_job=2", prologue
    with started([*slurm, *ON_SLURM, *SWEEP, *settings, "--out", out]) as process:
        for reached in (held.exists, lambda: any(out.glob("checkpoints/*.npz"))):
            wait_until(reached)
            sandbox.ask(slurm, "scancel", *sandbox.jobs(slurm))
        gate.unlink()
        assert "ended before a worker joined" in process.finish()
    assert_same_results(out, serial_results)


@pytest.mark.slow
def test_workers_retire_before_their_walltime_and_new_ones_come(
    tmp_path, gate, serial_results, slurm
):
    settings = "cluster.interface=lo", "cluster.workers_per_job=2", "cluster.walltime=00:00:16"
    with started([*slurm, *ON_SLURM, *SWEEP, *settings, "--out", tmp_path]) as process:
        log = tmp_path / "workers.log"
        wait_until(lambda: log.exists() and "job1-0" in log.read_text())
        gate.unlink()
        process.finish()
    assert "lifetime-reached" in log.read_text()
    assert_same_results(tmp_path, serial_results)


@pytest.mark.slow
def test_a_limit_on_jobs_and_a_job_cancelled_in_the_queue(tmp_path, serial_results, slurm):
    """Slurm's own limits need an accounting database, so a wrapper stands in for them."""
    (sbatch := tmp_path / "sbatch").write_text(
        "#!/bin/sh\n"
        '[ -z "$(squeue -h)" ] || { echo QOSMaxSubmitJobPerUserLimit >&2; exit 1; }\n'
        f'mkdir {tmp_path}/first 2>/dev/null && set -- --hold "$@"\n'
        f'exec {shutil.which("sbatch")} "$@"\n'
    )
    sbatch.chmod(0o755)
    command = [*slurm, f"PATH={tmp_path}:{os.environ['PATH']}", *ON_SLURM, *SWEEP]
    with started([*command, "cluster.interface=lo", "--out", tmp_path / "out"]) as process:
        while "Going on with 1 of 2 jobs" not in (line := process.stdout.readline()):
            assert line
        sandbox.ask(slurm, "scancel", *sandbox.jobs(slurm))
        process.finish()
    assert_same_results(tmp_path / "out", serial_results)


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
        ("sge", ["#$ -q long", "#$ -P lab", "#$ -l h_vmem=3072M", "#$ -l h_rt=12:30:00"]),
        ("lsf", ["#BSUB -q long", '#BSUB -P "lab"', "#BSUB -n 2", "#BSUB -W 12:30"]),
    ],
)
def test_job_scripts_carry_the_settings_and_keep_paths_as_text(kind, directives):
    settings = ClusterSettings(
        kind, queue="long", account="lab", walltime="12:30:00", memory="2GiB", workers_per_job=2
    )
    folder = Path("/a b/$(c)'; d")
    lines = job_script(settings, "tls://127.0.0.1:1", "w", folder, folder / "log").splitlines()
    assert set(directives) <= set(lines)
    assert ["exec", f">>{folder}/log", "2>&1"] in map(shlex.split, lines)
    words = shlex.split(next(line for line in lines if "dask_worker" in line))
    assert words[words.index("--tls-key") + 1] == str(folder / "key")
    assert words[words.index("--dashboard-address") + 1] == "127.0.0.1:0"


@pytest.mark.parametrize(
    ("kind", "walltime", "directive", "seconds"),
    [
        ("slurm", "2-00:00:00", "#SBATCH -t 2-00:00:00", 172_800),
        ("pbs", "2-00:00:00", "#PBS -l walltime=48:00:00", 172_800),
        ("sge", "1-12:30", "#$ -l h_rt=36:30:00", 131_400),
        ("lsf", "2-00:00:30", "#BSUB -W 48:01", 172_830),
        ("lsf", "12:30", "#BSUB -W 12:30", 45_000),
        ("slurm", "12:30", "#SBATCH -t 12:30", 750),
    ],
)
def test_each_system_gets_the_walltime_in_its_words_and_workers_leave_before_it(
    kind, walltime, directive, seconds
):
    script = job_script(ClusterSettings(kind, walltime=walltime), "tls://a:1", "w", Path(), Path())
    assert directive in script.splitlines()
    words = script.split()
    life, stagger = (int(words[words.index(f"--lifetime{x}") + 1][:-1]) for x in ("", "-stagger"))
    assert 0.8 * seconds < life - stagger < life + stagger < seconds


def test_lsf_says_why_it_refuses(tmp_path, cli, monkeypatch):
    (bsub := tmp_path / "bsub").write_text('#!/bin/sh\necho "long: No such queue." >&2; exit 255\n')
    bsub.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    settings = "cluster=lsf", "cluster.scheduler_interface=lo", "cluster.interface=ib0"
    assert "long: No such queue." in cli("run", *settings, "--out", tmp_path / "o", status=1)


def test_a_job_that_ends_during_the_clean_up_leaves_no_folder(tmp_path, monkeypatch):
    (bsub := tmp_path / "bsub").write_text('#!/bin/sh\necho "Job <1> is submitted."\n')
    bsub.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    remove_empty_folder = os.rmdir

    def remove_after_a_job_has_ended(*args, **options):
        with suppress(FileNotFoundError):
            (private / "job0.ended").touch()
        remove_empty_folder(*args, **options)

    with open_pool(ClusterSettings("lsf", interface="lo"), tmp_path, 1):
        (private,) = tmp_path.glob(".esabo-tls-*")
        assert private.stat().st_mode & 0o777 == 0o700
        monkeypatch.setattr(os, "rmdir", remove_after_a_job_has_ended)
    assert not list(tmp_path.glob(".esabo-*"))
