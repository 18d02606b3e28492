"""Takes from Python what Windows lacks, in every process that has this folder on PYTHONPATH.

Libraries that know that they are on Linux count on those modules, so they load first.
"""

import asyncio  # noqa: F401
import os
import signal
import subprocess  # noqa: F401
import sys

import psutil  # noqa: F401

sys.modules["fcntl"] = sys.modules["resource"] = None
del os.fork, signal.setitimer, signal.pthread_sigmask

if "--out" in sys.orig_argv:  # the command itself
    from esabo.runner.clusters import processes

    processes.START_METHOD = "spawn"
