"""Holds every evolution after its first epoch, for as long as the file ESABO_TEST_GATE exists.

Python imports this at its start wherever this folder is on PYTHONPATH, so it reaches workers,
MPI ranks and batch jobs. A test can then disturb a run that is certain to be half done.
"""

import os
import sys
import time
from functools import wraps

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.search.evolution.method import Evolution

advance = Evolution.advance


@wraps(advance)
def held(self, problem, island, index, epoch):
    while epoch and os.path.exists(os.environ["ESABO_TEST_GATE"]):
        stop_if_cancelled()
        time.sleep(0.05)
    return advance(self, problem, island, index, epoch)


Evolution.advance = held

if "--out" in sys.orig_argv:  # the command itself, whose first checkpoint the test waits for
    from esabo.runner.store import write

    write._LONGEST_WAIT = 1.0
