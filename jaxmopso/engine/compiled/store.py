"""A private folder of compiled programs. Whatever goes wrong with it, a run goes on without."""

import contextlib
import dataclasses
import hashlib
import os
import re
import stat
import time
import uuid
from pathlib import Path

from jax._src import config

from jaxmopso.model.checks import real_number

_MEGABYTES = 500
_OFF = ("", "0", "off", "false", "no", "none")
_ENTRY = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{32}\.tmp)?")
_CHECKSUM = 32
_ABANDONED_SECONDS = 3600


@dataclasses.dataclass(frozen=True)
class Store:
    """Entries by key, of which the longest unused go once they pass `limit` bytes in all."""

    folder: Path
    limit: float

    @classmethod
    def configured(cls) -> "Store | None":
        """The store that the environment asks for; None if it is off, or not safe to use."""
        limit = 1e6 * _megabytes()
        try:
            if (parent := _parent()) is None:
                return None
            user = os.getuid() if hasattr(os, "getuid") else None
            folder = parent / ("programs" if user is None else f"programs-{user}")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.lstat()
        except (OSError, RuntimeError, ValueError):
            return None
        # An entry is code, so nobody else may have been able to write one.
        shared = status.st_uid != user or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        return None if user is not None and shared else cls(folder, limit)

    def read(self, key: str) -> bytes | None:
        """An entry's content; None if it is missing or damaged."""
        path = self.folder / key
        try:
            whole = path.read_bytes()
        except OSError:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        content = whole[_CHECKSUM:]
        return content if whole[:_CHECKSUM] == _checksum(key, content) else None

    def write(self, key: str, content: bytes) -> None:
        """Keep an entry, if there is room. Other processes see all of it or none."""
        if len(content) > self.limit:
            return
        draft = self.folder / f"{key}.{uuid.uuid4().hex}.tmp"
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(_checksum(key, content) + content)
                draft.replace(self.folder / key)
            finally:
                draft.unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        entries = []
        for path in self.folder.iterdir():
            with contextlib.suppress(FileNotFoundError):
                if _ENTRY.fullmatch(path.name):
                    status = path.stat()
                    entries.append((status.st_mtime, status.st_size, path))
        total = 0
        for used, size, path in sorted(entries, reverse=True):
            total += size
            if used < time.time() - _ABANDONED_SECONDS if path.suffix else total > self.limit:
                path.unlink(missing_ok=True)


def _parent() -> Path | None:
    if (own := os.environ.get("JAXMOPSO_CACHE")) is not None:
        return None if own.strip().lower() in _OFF else Path(own).expanduser()
    jaxs = config.compilation_cache_dir.value
    if not config.enable_compilation_cache.value or jaxs == "":
        return None
    if jaxs and "://" not in str(jaxs):
        return Path(jaxs)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxmopso"


def _megabytes() -> float:
    given: str | float = os.environ.get("JAXMOPSO_CACHE_MB") or _MEGABYTES
    with contextlib.suppress(ValueError):
        given = float(given)
    return real_number("JAXMOPSO_CACHE_MB", given, minimum=0)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
