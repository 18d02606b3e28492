"""The batch systems' commands, as stand-ins that answer in the forms of their manuals."""

import os
import time
from functools import partial

import pytest
from command import ESABO, SWEEP, assert_same_results, run

from esabo.runner.clusters import queues
from esabo.runner.clusters.fleet import Fleet
from esabo.runner.clusters.job_scripts import core_requests, job_script
from esabo.runner.clusters.pool import ClusterError
from esabo.runner.clusters.queues import JobId
from esabo.runner.clusters.settings import ClusterSettings

PBS_PRO = """
pbs01.example.org:
                                                            Req'd  Req'd   Elap
Job ID          Username Queue    Jobname    SessID NDS TSK Memory Time  S Time
--------------- -------- -------- ---------- ------ --- --- ------ ----- - -----
101.pbs01.exam* ada      C        esabo-wor*  20417   1   1    2gb 01:00 R 00:03
102.pbs01.exam* ada      workq    esabo-wor*    --    1   1    --  01:00 Q   --
103.pbs01.exam* ada      workq    esabo-wor*  20511   1   1    --  01:00 F 00:01
1040.pbs01.exa* ada      workq    other         --    1   1    --  01:00 H   --
"""
TORQUE = """
head:
                                                                          Req'd  Req'd     Elap
Job ID        Username    Queue    Jobname          SessID  NDS   TSK   Memory   Time    S   Time
------------- ----------- -------- ---------------- ------ ----- ------ ------ --------- - ---------
101.head      ada         batch    esabo-worker       4711     1      1    --   01:00:00 R  00:03:10
102.head      ada         batch    esabo-worker        --      1      1    --   01:00:00 Q       --
103.head      ada         batch    esabo-worker       4712     1      1    --   01:00:00 C       --
"""
GRID_ENGINE = """\
job-ID  prior   name       user   state submit/start at     queue          slots ja-task-ID
-------------------------------------------------------------------------------------------
    101 0.55500 esabo-work ada    r     03/14/2024 09:26:53 all.q@node7        1
    102 0.00000 esabo-work ada    qw    03/14/2024 09:26:50                    1
    103 0.55500 esabo-work ada    Eqw   03/14/2024 09:26:51                    1
"""
LSF = """\
JOBID   USER    STAT  QUEUE      FROM_HOST   EXEC_HOST   JOB_NAME     SUBMIT_TIME
101     ada     RUN   normal     login1      2*node7     esabo-worker Mar 14 09:26
102     ada     PEND  normal     login1         -        esabo-worker Mar 14 09:26
103     ada     ZOMBI normal     login1      node8       esabo-worker Mar 14 09:26
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Put a shell script on the path. Each call of one is noted in the file "calls"."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def install(name, body="", prints=""):
        (tmp_path / f"{name}.out").write_text(prints)
        script = f'echo {name} "$@" >>{tmp_path}/calls\ncat {tmp_path}/{name}.out\n{body}\n'
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}")
        (tmp_path / name).chmod(0o755)

    return install


def fleet_of(settings, folder, jobs=1):
    script = partial(job_script, settings, "tls://127.0.0.1:1", private=folder, log=folder / "log")
    return Fleet(
        settings, jobs, folder, [partial(script, cores=one) for one in core_requests(settings)]
    )


@pytest.mark.parametrize(
    ("kind", "listing"),
    [
        ("pbs", PBS_PRO),
        ("pbs", TORQUE),
        ("sge", GRID_ENGINE),
        ("lsf", LSF),
        ("slurm", "CLUSTER: far\n101 R\n102 PD\n"),
    ],
    ids=["pbs", "torque", "sge", "lsf", "slurm"],
)
def test_only_jobs_that_wait_or_run_are_still_there(command, kind, listing):
    command(queues.SYSTEMS[kind].listing[0], prints=listing)
    jobs = [JobId(str(number)) for number in (101, 102, 103, 104)]
    assert queues.still_there(kind, jobs) == set(jobs[:2])


def test_an_empty_queue_is_told_from_one_that_does_not_answer(command):
    command("bjobs", "echo No unfinished job found >&2; exit 255")
    assert queues.still_there("lsf", [JobId("1")]) == set()
    command("qstat", "echo 'qstat: cannot connect to server head (errno=111)' >&2; exit 1")
    assert queues.still_there("pbs", [JobId("1")]) is None


@pytest.mark.parametrize(
    ("kind", "answer", "job", "cancelling"),
    [
        ("slurm", "You have 20 hours left.\nSubmitted batch job 77\n", JobId("77"), "scancel 77"),
        ("slurm", "Submitted batch job 77 on cluster c2\n", JobId("77", "c2"), "scancel -M c2 77"),
        ("slurm", "77;c2\n", JobId("77", "c2"), "scancel -M c2 77"),
        (
            "pbs",
            "77.pbs01.example.org\n",
            JobId("77", "pbs01.example.org"),
            "qdel 77.pbs01.example.org",
        ),
        ("sge", 'Your job 77 ("esabo-worker") has been submitted\n', JobId("77"), "qdel 77"),
        ("lsf", "Using 2 slots\nJob <77> is submitted to queue <q1>.\n", JobId("77"), "bkill 77"),
    ],
)
def test_a_job_is_cancelled_by_the_name_that_it_was_given(
    command, tmp_path, kind, answer, job, cancelling
):
    command(queues.SYSTEMS[kind].submit, prints=answer)
    command(queues.SYSTEMS[kind].cancel)
    assert queues.submit(kind, "", tmp_path / "job.sh") == job
    queues.cancel(kind, job)
    assert (tmp_path / "calls").read_text().splitlines()[-1] == cancelling


def test_jobs_that_wait_on_another_cluster_are_not_submitted_again(command, tmp_path):
    command("sbatch", f"echo $$ PD >>{tmp_path}/queue; echo Submitted batch job $$ on cluster far")
    command("squeue", f'case "$*" in *"-M far"*) echo CLUSTER: far; cat {tmp_path}/queue;; esac')
    fleet = fleet_of(ClusterSettings("slurm", directives=("--clusters=far",)), tmp_path, 2)
    for _ in range(3):
        fleet._next_poll = fleet._next_try = time.monotonic()
        fleet.tend([])
    calls = (tmp_path / "calls").read_text()
    assert (calls.count("sbatch"), calls.count("squeue")) == (2, 2)


@pytest.mark.parametrize(
    ("version", "refused", "directives", "asked"),
    [
        ("pbs_version = 2022.1.1", "nothing", (), ["select=1:ncpus=2:mem=4096MB"]),
        ("Version: 6.1.3", "nothing", (), ["nodes=1:ppn=2,mem=4096MB"]),
        ("pbs_version = 2022.1.1", "select=", (), ["ncpus=2,mem=4096MB"]),
        ("pbs_version = 2022.1.1", "nothing", ("-l select=1:model=x",), ["select=1:model=x"]),
    ],
)
def test_pbs_is_asked_for_cores_in_the_words_that_it_takes(
    command, tmp_path, version, refused, directives, asked
):
    command(
        "qsub",
        f'[ "$1" = --version ] && {{ echo "{version}" >&2; exit; }}\n'
        f'grep -q {refused} "$1" && {{ echo "qsub: that is not allowed here" >&2; exit 1; }}\n'
        "echo 7.head",
    )
    settings = ClusterSettings("pbs", memory="2GiB", workers_per_job=2, directives=directives)
    (fleet := fleet_of(settings, tmp_path)).tend([])
    lines = (tmp_path / "job.sh").read_text().splitlines()
    assert [line[8:] for line in lines if "#PBS -l" in line and "walltime" not in line] == asked
    assert not fleet.is_empty


@pytest.mark.parametrize(
    ("refusal", "is_final"),
    [
        ("RUNLIMIT: Cannot exceed queue's hard limit(s). Job not submitted.", True),
        ("User <ada>: Pending job threshold reached. Retrying in 60 seconds...", False),
    ],
)
def test_lsfs_hard_limit_stops_the_run_and_its_limit_on_jobs_does_not(
    command, tmp_path, refusal, is_final
):
    command("bsub", "exit 255", refusal)
    fleet = fleet_of(ClusterSettings("lsf"), tmp_path)
    if is_final:
        with pytest.raises(ClusterError, match="hard limit"):
            fleet.tend([])
    else:
        fleet.tend([])
        assert "threshold" in fleet.refusal


@pytest.mark.slow
def test_workers_run_under_grid_engines_shell_and_its_cap_on_virtual_memory(
    command, tmp_path, inside, serial_results
):
    """The stand-in ignores the shebang, as Grid Engine may, and has no shell of its own."""
    command(
        "qsub",
        """shell=$(sed -n 's/^#$ -S //p' "$1")\n"""
        """cap=$(sed -n 's/^#$ -l h_vmem=\\(.*\\)M/\\1/p' "$1")\n"""
        f'cp "$1" {tmp_path}/job$$; ulimit -v $((cap * 1024))\n'
        f"setsid ${{shell:-false}} {tmp_path}/job$$ >/dev/null 2>&1 &\n"
        'echo "Your job $! (\\"esabo-worker\\") has been submitted"',
    )
    command("qstat", "exit 1")
    command("qdel", 'kill -9 -"$1"')
    settings = "cluster=sge", "cluster.workers=1", "cluster.memory=400MB", "cluster.timeout=60"
    run(
        [*inside, *ESABO, "run", *SWEEP, *settings, "cluster.interface=lo", "--out", tmp_path / "o"]
    )
    assert_same_results(tmp_path / "o", serial_results)
