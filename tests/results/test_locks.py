import errno
import os
import signal
import subprocess
import sys
import threading

import pytest

from jaxmopso.results.locks import sole_writer

fcntl = pytest.importorskip("fcntl")

HOLDER = """
import os, pathlib, sys
from jaxmopso.results.locks import sole_writer
with sole_writer(pathlib.Path(sys.argv[1])):
    if os.fork() == 0:
        print("the worker is up", flush=True)
    sys.stdin.read()
    os._exit(0)
"""


def test_one_writer_at_a_time_even_in_one_thread(tmp_path):
    folder = tmp_path / "runs [1]*"
    with sole_writer(folder):
        draft = folder / ".checkpoint.npz.1.tmp"
        draft.touch()
        with pytest.raises(OSError, match="Another process"), sole_writer(folder):
            pass
        assert draft.exists()
    with sole_writer(folder):
        assert not draft.exists()


def test_earlier_releases_and_this_one_exclude_each_other(tmp_path):
    with (tmp_path / "lock").open("a") as theirs:
        with sole_writer(tmp_path), pytest.raises(BlockingIOError):
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(OSError, match="Another process"), sole_writer(tmp_path):
            pass
        threading.Timer(0.05, fcntl.flock, [theirs, fcntl.LOCK_UN]).start()
        with sole_writer(tmp_path, wait=60), pytest.raises(BlockingIOError):
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_a_killed_holder_leaves_no_lock_though_its_worker_lives(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        with pytest.raises(OSError, match="Another process"), sole_writer(tmp_path):
            pass
        os.kill(holder.pid, signal.SIGKILL)
        holder.wait()
        with sole_writer(tmp_path):
            assert (tmp_path / "lock").exists()


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_blocks_nobody(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    with sole_writer(tmp_path), sole_writer(tmp_path):
        assert [path.name for path in tmp_path.iterdir()] == ["lock"]
