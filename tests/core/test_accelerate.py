import errno
import os
import subprocess
import sys
from contextvars import copy_context
from pathlib import Path

import pytest
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from esabo.core import accelerate
from esabo.core.accelerate import source_files
from esabo.core.cancellation import Cancelled, is_cancelled


def test_a_kernels_cache_depends_on_all_that_it_imports_and_on_nothing_else(tmp_path):
    sources = {
        "top": "import numpy\nfrom esabo.core.middle import callee",
        "middle": "from esabo.core import constants\nimport esabo.core.top",
        "constants": "",
        "bystander": "import esabo.core.top",
    }
    (tmp_path / "core").mkdir()
    for name, text in sources.items():
        (tmp_path / "core" / f"{name}.py").write_text(text)
    found = source_files("esabo.core.top", tmp_path)
    assert [path.stem for path in found] == ["constants", "middle", "top"]


def test_the_annealing_kernel_sees_its_callees_in_other_folders():
    found = {Path(*path.parts[-2:]) for path in source_files("esabo.core.search.anneal.metropolis")}
    assert found >= set(map(Path, ["core/simd.py", "boolean/dynamics.py", "settings/tuning.py"]))


@pytest.mark.slow
def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    script = """
import numpy as np
from esabo.core.data.scores import _refined_scores as kernel, esabo_scores
esabo_scores(np.eye(3, dtype=bool), "refined", 0, None)
print(len(kernel.stats.cache_misses))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-P", "-c", script]
    both = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) for _ in range(2)]
    assert sorted(int(one.communicate()[0]) for one in both) == [0, 1]


def test_a_wait_for_another_compiler_can_be_cancelled(tmp_path):
    lock_file, context = str(tmp_path / "kernel.lock"), copy_context()
    context.run(is_cancelled.set, lambda: True)
    with FileLock(lock_file), pytest.raises(Cancelled):
        context.run(accelerate._in_turn, str.upper, lock_file, "compiled")


def test_after_the_longest_wait_a_process_compiles_for_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(accelerate, "_LONGEST_WAIT", 0.1)
    with FileLock(tmp_path / "kernel.lock") as held:
        assert accelerate._in_turn(str.upper, held.lock_file, "compiled") == "COMPILED"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_without_locks_a_process_compiles_for_itself(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    assert accelerate._in_turn(str.upper, str(tmp_path / "kernel.lock"), "compiled") == "COMPILED"


def test_options_that_numba_does_not_know_are_left_out():
    assert accelerate._knows("_nrt")
    assert accelerate._jit(lambda x: x + 1, {"dropped_in_this_version": True})(1) == 2


def test_numba_is_loaded_under_its_lock_as_another_thread_may_call_a_kernel(monkeypatch):
    held = []
    monkeypatch.setattr(
        cpu_target.target_context, "refresh", lambda: held.append(global_compiler_lock.is_locked())
    )
    accelerate.load_compiler()
    assert held == [True]
