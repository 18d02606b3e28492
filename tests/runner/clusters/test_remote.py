import os
import time

import dask.config
import numpy as np
import pytest
from command import ESABO, SWEEP, assert_same_results, started, wait_for_checkpoint, wait_until
from distributed import Client, LocalCluster

import esabo
from esabo.runner.clusters.dask_pool import DaskPool


def loopback_cluster(workers):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(2) as running:
        yield running


@pytest.mark.slow
def test_an_outside_scheduler_gives_the_serial_results_and_keeps_running(
    tmp_path, serial_results, cluster, cli, no_figures
):
    cli("run", *SWEEP, f"cluster={cluster.scheduler_address}", "--out", tmp_path)
    assert_same_results(tmp_path, serial_results)
    with Client(cluster, set_as_default=False) as client:
        assert client.submit(abs, -1).result() == 1


@pytest.mark.slow
def test_infer_spreads_islands_over_a_given_client(cluster):
    presence = np.random.default_rng(0).random((30, 8)) < 0.4
    options = {"method": "evolution", "islands": 3, "generations": 150}
    options["settings"] = {"fitness.repeats": 2}
    with Client(cluster, set_as_default=False) as client:
        before = cluster.scheduler.n_tasks
        spread = esabo.infer(presence, client=client, **options)
        assert cluster.scheduler.n_tasks - before >= 3
    alone = esabo.infer(presence, **options)
    assert (spread.network.tolist(), spread.fitness) == (alone.network.tolist(), alone.fitness)


@pytest.mark.slow
def test_workers_that_never_arrive_and_a_scheduler_that_is_gone(tmp_path, cli):
    with loopback_cluster(0) as empty:
        arguments = [f"cluster={empty.scheduler_address}", "cluster.timeout=1", "--out", tmp_path]
        assert "No worker arrived within 1 s" in cli("run", *arguments, status=1)
    assert "No scheduler answers" in cli("run", *arguments, status=2)


def test_a_result_lost_with_the_last_worker_is_not_waited_for(monkeypatch):
    with loopback_cluster(1) as doomed, Client(doomed, set_as_default=False) as client:
        pool, future, gather = DaskPool(client), client.submit(bytes, 1), client.gather
        wait_until(future.done)
        assert client.sync(pool._fetch, [future]) == [b"\0"]

        async def too_late(*arguments, **options):
            await doomed.workers[0].close()
            return await gather(*arguments, **options)

        monkeypatch.setattr(client, "gather", too_late)
        assert client.sync(pool._fetch, [future], callback_timeout=30) is None


@pytest.mark.slow
def test_a_scheduler_that_dies_ends_the_run_with_a_reason(tmp_path, gate):
    with loopback_cluster(1) as doomed:
        command = [
            *ESABO,
            "run",
            *SWEEP,
            f"cluster={doomed.scheduler_address}",
            "cluster.timeout=5",
        ]
        with started([*command, "--out", tmp_path]) as process:
            wait_for_checkpoint(tmp_path)
            doomed.sync(doomed.scheduler.close)
            assert "connection to the scheduler failed" in process.finish(1)


def test_another_version_on_the_cluster_is_refused(tmp_path, cli):
    def pretend():
        from esabo.runner import build

        build.build.cache_clear()
        build.version = lambda name: "0.0.1"

    with loopback_cluster(1) as other, Client(other, set_as_default=False) as client:
        client.run(pretend)
        arguments = f"cluster={other.scheduler_address}", "--out", tmp_path
        assert "A worker has esabo 0.0.1" in cli("run", *arguments, status=2)
        with pytest.raises(RuntimeError, match=r"it has 0\.0\.1"):
            esabo.infer(np.eye(3), "threshold", client=client)


def test_a_worker_is_held_to_one_blas_thread_however_it_was_started(monkeypatch):
    def threads():
        import scipy.linalg  # noqa: F401
        import threadpoolctl

        libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return {library["num_threads"] for library in libraries}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with (
        dask.config.set({"distributed.nanny.pre-spawn-environ.OPENBLAS_NUM_THREADS": 2}),
        loopback_cluster(1) as fresh,
        Client(fresh, set_as_default=False) as client,
    ):
        assert list(client.run(threads).values()) == [{min(2, len(os.sched_getaffinity(0)))}]
        (pool := DaskPool(client)).submit(abs, 1)
        wait_until(pool.wait)
        assert list(client.run(threads).values()) == [{1}]


@pytest.mark.slow
def test_a_task_outlives_more_lost_workers_than_dask_allows():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        loopback_cluster(1) as shaky,
        Client(shaky, set_as_default=False) as client,
    ):
        (pool := DaskPool(client, lives=2)).submit(time.sleep, 2)
        wait_until(lambda: any(client.processing().values()))
        os.kill(shaky.workers[0].pid, 9)
        assert wait_until(pool.wait) == [(0, None)]
