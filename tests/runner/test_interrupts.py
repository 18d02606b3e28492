"""A signal may come at any instant, even between two steps of Python's own locks."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from esabo.runner.interrupts import STOP_SIGNALS, interruptible
from esabo.runner.store.write import _side_by_side


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_signal_waits_for_the_files_that_are_being_written(number):
    written = []

    def write():
        os.kill(os.getpid(), number)
        time.sleep(0.05)
        written.append("file")

    with pytest.raises(KeyboardInterrupt), interruptible():
        _side_by_side([write] * 3, threads=1)
    assert len(written) == 3


def test_files_can_be_written_from_another_thread():
    written = []
    with ThreadPoolExecutor(1) as other:
        other.submit(_side_by_side, [lambda: written.append("file")], 1).result()
    assert written == ["file"]


def test_a_lock_that_an_interrupt_upsets_counts_as_the_interrupt():
    def wait(signalled):
        with interruptible(), (lock := threading.Lock()):
            lock.release()  # as a wait does, before it takes the lock again
            if signalled:
                signal.raise_signal(signal.SIGTERM)

    with pytest.raises(KeyboardInterrupt):
        wait(signalled=True)
    with pytest.raises(RuntimeError, match="unlocked lock"):
        wait(signalled=False)
