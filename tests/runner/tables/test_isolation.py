import atexit
import os
import signal
import time

import pytest

from esabo.core.errors import InputError
from esabo.runner.tables.cells import isolation


def chatty(file, name):
    os.write(1, b"a library's own words")
    file.seek(0)
    return name, file.read()


def failing_to_shut_down(file, name):
    atexit.register(os.abort)
    return "all of it"


def crashing(file, name):
    os.kill(os.getpid(), signal.SIGSEGV)


def killed(file, name):
    os.kill(os.getpid(), signal.SIGKILL)


def endless(file, name):
    while True:
        pass


def panicking(file, name):
    raise BaseException("as a library in Rust does")


def leaving(file, name):
    raise SystemExit("no such module")


@pytest.fixture
def apart(tmp_path, monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath)  # the child imports this file
    with (tmp_path / "file").open("w+b") as file:
        file.write(b"still in the buffer")
        yield lambda read: isolation.read_apart(read, file, "-ü x")


def test_the_answer_comes_back_whatever_the_reader_prints(apart):
    assert apart(chatty) == ("-ü x", b"still in the buffer")


def test_a_crash_after_the_answer_is_no_fault_of_the_file(apart):
    assert apart(failing_to_shut_down) == "all of it"


@pytest.mark.parametrize(
    ("read", "kind", "message"),
    [
        (crashing, isolation.UnreadableError, "crashed"),
        (endless, isolation.UnreadableError, "stuck"),
        (panicking, isolation.UnreadableError, "Rust"),
        (killed, MemoryError, None),
        (leaving, ChildProcessError, "no such module"),
    ],
)
def test_each_way_to_end_is_told_apart(apart, monkeypatch, read, kind, message):
    monkeypatch.setattr(isolation, "LEAST_SECONDS", 0.2)
    with pytest.raises(kind, match=message):
        apart(read)


# HDF5 loops on this change. A later version may refuse it itself.
@pytest.mark.slow
def test_a_changed_byte_in_hdf5_gives_a_clean_error(load, fixtures, monkeypatch):
    monkeypatch.setattr(isolation, "LEAST_SECONDS", 1.5)
    content = bytearray((fixtures / "hdf5.biom").read_bytes())
    content[2096] = 0
    with pytest.raises(InputError, match=r"BIOM 2\.1 file is damaged"):
        load(bytes(content))


def greedy(file, name):
    import resource

    assert resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY
    held = b"x" * 400_000_000
    while held:
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("read", "kind"), [(endless, isolation.OverworkedError), (greedy, MemoryError)]
)
def test_the_caps_hold_where_the_system_has_none(apart, monkeypatch, read, kind):
    without = "import signal, resource; del signal.setitimer; resource.setrlimit = lambda *a: 0; "
    monkeypatch.setattr(isolation, "_CHILD", without + isolation._CHILD)
    monkeypatch.setattr(isolation, "LEAST_MEMORY", 300_000_000)
    if read is endless:
        monkeypatch.setattr(isolation, "LEAST_SECONDS", 0.2)
        monkeypatch.setattr(isolation, "_TO_START", 0.5)
    with pytest.raises(kind):
        apart(read)


def test_a_crash_on_windows_is_not_taken_for_a_failed_start():
    assert "crashed: 0xc0000005" in str(isolation._why_it_ended(0xC0000005, ""))
