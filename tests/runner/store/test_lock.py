"""One writer for a folder, on a file system without flock."""

import errno
import fcntl
import os
import socket
import subprocess
import sys

import pytest

import esabo
from esabo.runner.store.folder import claim
from esabo.runner.store.lock import in_use

QUICK = "run", "method=threshold", "replicates=1", "cluster=serial", "--out"


@pytest.fixture(autouse=True, params=[errno.ENOSYS, errno.ENOLCK])
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_second_writer_is_refused_until_the_first_has_left(tmp_path, cli, no_figures):
    with claim(tmp_path):
        assert in_use(tmp_path)
        assert "Another run is using" in cli(*QUICK, tmp_path, status=2)
    cli(*QUICK, tmp_path)
    assert not in_use(tmp_path)


def test_the_lock_of_a_dead_process_or_of_a_silent_host_is_taken_over(tmp_path):
    (dead := subprocess.Popen([sys.executable, "-c", ""])).wait()
    (owner := tmp_path / ".esabo-owner").write_text(f"{dead.pid}\n{socket.gethostname()}\n")
    with claim(tmp_path):
        pass
    owner.write_text("1\nelsewhere\n")
    with pytest.raises(esabo.InputError, match="Another run"), claim(tmp_path):
        pass
    os.utime(owner, (0, 0))
    with claim(tmp_path):
        assert "elsewhere" not in owner.read_text()
