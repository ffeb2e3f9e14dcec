"""One writer at a time in a folder."""

import contextlib
import errno
import sys
from collections.abc import Iterator
from pathlib import Path

from jaxmopso.results.storage import StorageError


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. The system frees it however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("a")
    except OSError as error:
        raise StorageError(
            f"Could not use {folder} as a folder: {error.strerror}. Choose another path."
        ) from error
    with lock:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Some cluster file systems have no locks. Writes are atomic even there.
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise StorageError(
                    f"Another process is writing to {folder}. Wait for it, or use another folder."
                ) from error
        else:
            for abandoned in folder.glob(".checkpoint.npz.*.tmp"):
                abandoned.unlink()
        yield
