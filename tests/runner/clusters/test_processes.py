"""Python's own process pool, as esabo uses it: forked, and spawned as on macOS and Windows."""

import multiprocessing
import os
import signal
import threading
import time

import pytest

from esabo.runner.clusters import processes
from esabo.runner.clusters.pool import WorkerDied


@pytest.fixture(params=["fork", "spawn"])
def pool(request, monkeypatch):
    if request.param not in multiprocessing.get_all_start_methods():
        pytest.skip("this system cannot fork")
    monkeypatch.setattr(processes, "START_METHOD", request.param)
    monkeypatch.syspath_prepend(request.config.rootpath)  # a spawned worker imports this file
    with processes.open_processes(2) as opened:
        yield opened


def results(pool, *tasks):
    tickets, ended = [pool.submit(*task) for task in tasks], {}
    while len(ended) < len(tickets):
        ended |= pool.wait()
    return [ended[ticket] for ticket in tickets]


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def own_id(seconds):
    time.sleep(seconds)
    return os.getpid()


def die_once_in_the_middle_of_the_answer(flag):
    if not flag.exists():
        flag.touch()

        def half_a_message(self, content):
            os.write(self.fileno(), content[: len(content) // 2])
            die(None)

        multiprocessing.connection.Connection._send = half_a_message
    return "whole"


def fail():
    raise RuntimeError("a preparation only saves time")


def test_only_the_task_that_kills_its_workers_is_given_up(pool):
    pool.prepare(fail)
    slow, fatal, quick = results(pool, (own_id, 0.3), (die, None), (abs, -1))
    assert isinstance(fatal, WorkerDied)
    assert (slow != os.getpid(), quick) == (True, 1)


def test_half_an_answer_does_not_hang_the_pool(pool, tmp_path):
    assert results(pool, (die_once_in_the_middle_of_the_answer, tmp_path / "died")) == ["whole"]


def test_cancelling_ends_running_tasks_and_keeps_only_idle_spawned_workers(pool):
    first = results(pool, (own_id, 0))
    pool.cancel()
    is_kept = any(child.pid == first[0] for child in multiprocessing.active_children())
    assert is_kept == (processes.START_METHOD == "spawn")
    pool.submit(own_id, 1000)
    pool.cancel()
    assert results(pool, (abs, -2), (abs, -3)) == [2, 3]


def test_a_preparation_in_the_parent_has_ended_even_if_the_block_fails():
    ended = threading.Event()

    def slowly():
        ended.wait(0.2)
        ended.set()

    with pytest.raises(KeyError), processes.meanwhile(slowly):
        raise KeyError
    assert ended.is_set()
