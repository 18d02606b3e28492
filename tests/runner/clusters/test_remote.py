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


def test_an_outside_scheduler_gives_the_serial_results_and_keeps_running(
    tmp_path, serial_results, cluster, cli, no_figures
):
    cli("run", *SWEEP, f"cluster={cluster.scheduler_address}", "--out", tmp_path)
    assert_same_results(tmp_path, serial_results)
    with Client(cluster, set_as_default=False) as client:
        assert client.submit(abs, -1).result() == 1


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


def test_workers_that_never_arrive_and_a_scheduler_that_is_gone(tmp_path, cli):
    with loopback_cluster(0) as empty:
        arguments = [f"cluster={empty.scheduler_address}", "cluster.timeout=1", "--out", tmp_path]
        assert "No worker arrived within 1 s" in cli("run", *arguments, status=1)
    assert "No scheduler answers" in cli("run", *arguments, status=2)


def test_a_result_lost_with_the_last_worker_is_not_waited_for(monkeypatch):
    with loopback_cluster(1) as doomed, Client(doomed, set_as_default=False) as client:
        pool, future, gather = DaskPool(client), client.submit(bytes, 1), client.gather
        wait_until(future.done)
        assert client.sync(pool._fetch, future) == b"\0"

        async def too_late(*arguments, **options):
            await doomed.workers[0].close()
            return await gather(*arguments, **options)

        monkeypatch.setattr(client, "gather", too_late)
        assert client.sync(pool._fetch, future, callback_timeout=30) is None


def test_a_scheduler_that_dies_ends_the_run_with_a_reason(tmp_path, gate):
    with loopback_cluster(1) as doomed:
        command = [*ESABO, "run", *SWEEP, f"cluster={doomed.scheduler_address}"]
        with started([*command, "--out", tmp_path]) as process:
            wait_for_checkpoint(tmp_path)
            doomed.sync(doomed.scheduler.close)
            assert "connection to the scheduler failed" in process.finish(1)
