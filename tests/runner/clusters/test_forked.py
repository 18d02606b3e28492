import os
import threading

import pytest

from esabo.runner.clusters import forked

pytestmark = pytest.mark.skipif(not forked.AVAILABLE, reason="workers are forked on Linux only")
prepared = []


def prepare():
    prepared.append(os.getpid())
    raise RuntimeError("a preparation only saves time")


def report(_):
    return prepared == [os.getpid()], os.nice(0)


def test_workers_prepare_before_their_first_task_and_then_have_the_usual_priority():
    results = {}
    with forked.open_forked(2, prepare) as pool:
        tickets = [pool.submit(report, None) for _ in range(2)]
        while len(results) < len(tickets):
            results |= pool.wait()
    assert list(results.values()) == [(True, os.nice(0))] * 2
    assert not prepared


def test_a_preparation_in_the_parent_has_ended_even_if_the_block_fails():
    ended = threading.Event()

    def slowly():
        ended.wait(0.2)
        ended.set()

    with pytest.raises(KeyError), forked.meanwhile(slowly):
        raise KeyError
    assert ended.is_set()
