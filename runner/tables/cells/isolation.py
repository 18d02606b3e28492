"""Reading a file in a process of its own, for a C library that damage can crash or hang."""

import importlib
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

from esabo.core.errors import InputError
from esabo.runner.process import FRUGAL

Value = TypeVar("Value")

# CPU time, so that a slow disk or a busy machine does not count. Sound files need far less.
LEAST_SECONDS = 10.0
BYTES_A_SECOND = 100_000
# Damage can make a length enormous. Sound files unpack to far less.
LEAST_MEMORY, MEMORY_A_BYTE = 2 << 30, 1000

_TO_START = 5.0  # seconds of CPU time, for the reader's imports
_CRASH_ON_WINDOWS = 0xC0000000  # and above, as an exit status
_STUCK = "its reader got stuck"

_CHILD = f"import sys, {__name__} as isolation; isolation.serve(*sys.argv[1:])"


class UnreadableError(Exception):
    """The reader raised an error, crashed or hung; the message says which."""


class OverworkedError(UnreadableError):
    """The reader ran out of time, as it does on damage, and on a file that unpacks enormously."""


def require(module: str, extra: str = "") -> Any:
    """Import a module, so that a broken installation does not pass for a damaged file."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # a mismatch with numpy raises ValueError, and others worse
        package = module.partition(".")[0]
        remedy = f"Install {package} again, in a version that suits the other packages."
        if extra:
            remedy = f'In esabo\'s source folder, run: pip install ".[{extra}]"'
        raise InputError(
            f"This file's format needs {package}, which cannot be imported ({describe(error)}). "
            + remedy
        ) from None


def describe(error: BaseException) -> str:
    """Return an error's kind and the start of its message, for the user to read."""
    return f"{type(error).__name__}: {str(error)[:200]}"


def read_apart(read: Callable[..., Value], file: IO[bytes], name: str, *more: str) -> Value:
    """Call the module-level `read(file, name, *more)` on a real file, in a process under caps."""
    file.flush()
    os.lseek(file.fileno(), 0, os.SEEK_SET)  # the child sees none of our buffer
    size = os.fstat(file.fileno()).st_size
    seconds = LEAST_SECONDS + size / BYTES_A_SECOND
    reader = f"{read.__module__}:{read.__name__}"
    most_bytes = LEAST_MEMORY + MEMORY_A_BYTE * size
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _CHILD, reader, name, str(seconds), str(most_bytes), *more],
        stdin=file,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))} | FRUGAL,
    ) as child:
        answer, printed = _watch(child, seconds, most_bytes)
    if child.returncode:
        raise _why_it_ended(child.returncode, printed.decode(errors="replace"))
    outcome = pickle.loads(answer)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _watch(
    child: "subprocess.Popen[bytes]", seconds: float, most_bytes: int
) -> tuple[bytes, bytes]:
    """Return what the child prints, unless it passes a cap. Not every system can enforce those."""
    import psutil

    family: list[psutil.Process] = []
    try:
        while True:
            with suppress(subprocess.TimeoutExpired):
                return child.communicate(timeout=0.2)
            with suppress(psutil.Error):
                # In a virtual environment on Windows, the child only launches the real Python.
                family = [psutil.Process(child.pid)]
                family += family[0].children()
                if sum(sum(one.cpu_times()[:2]) for one in family) > _TO_START + seconds:
                    raise OverworkedError(_STUCK)
                if sum(one.memory_info().rss for one in family) > most_bytes:
                    raise MemoryError
    finally:
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        child.kill()


def _why_it_ended(status: int, printed: str) -> Exception:
    if status >= _CRASH_ON_WINDOWS:
        return UnreadableError(f"its reader crashed: {status:#x}")
    if status > 0:
        last_words = printed.strip().rpartition("\n")[2]
        return ChildProcessError(f"Python failed to start the table's reader ({last_words})")
    if -status == signal.SIGKILL:  # how the system ends a process that takes too much
        return MemoryError()
    if -status == signal.SIGPROF:
        return OverworkedError(_STUCK)
    return UnreadableError(f"its reader crashed: {signal.strsignal(-status)}")


def serve(reader: str, name: str, seconds: str, most_bytes: str, *more: str) -> None:
    """Be the child: read the file from standard input, and write out the answer pickled."""
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must stay out of the answer
    read = pkgutil.resolve_name(reader)
    if hasattr(signal, "setitimer"):
        # This holds even if the parent is killed. A handler in Python would wait for the C code.
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, float(seconds))
    with suppress(ImportError, ValueError):  # Windows; or the limit is lower already
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (int(most_bytes), int(most_bytes)))
    outcome: Any
    try:
        outcome = read(sys.stdin.buffer, name, *more)
    except InputError as error:
        outcome = error
    except MemoryError:
        outcome = MemoryError()
    except NotImplementedError as error:  # how libraries say that a sound file is beyond them
        outcome = NotImplementedError(str(error)[:200])
    except (SystemExit, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        outcome = UnreadableError(describe(error))  # not every library's errors can be pickled
    with answer:
        pickle.dump(outcome, answer, pickle.HIGHEST_PROTOCOL)
    os._exit(0)  # at once: pyarrow's threads may abort a Python that is shutting down
