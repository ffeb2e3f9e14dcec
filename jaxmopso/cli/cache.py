"""JAX's cache of compiled programs, which spares a command most of its start."""

import contextlib
import importlib
import os
import re
import zlib
from pathlib import Path

_ENTRY = re.compile(r".+-[0-9a-f]{64}-cache")
_ZSTANDARD_MARK = b"\x28\xb5\x2f\xfd"


def keep_compiled_programs() -> None:
    """Turn on the cache, unless the user has chosen otherwise, and drop its damaged entries."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxmopso"
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if chosen := os.environ["JAX_COMPILATION_CACHE_DIR"]:
        # The cache may be read-only, remote or not yet made.
        with contextlib.suppress(OSError):
            _drop_damaged(Path(chosen))


def _drop_damaged(folder: Path) -> None:
    """Check the entries written since the last check.

    JAX writes an entry in place, so a kill or a full disk truncates it, and never overwrites one.
    """
    checked, checking = folder / ".checked", folder / ".checking"
    since = checked.stat().st_mtime_ns if checked.exists() else 0
    # The time comes from the file system's own clock, and counts only once the check is complete.
    checking.touch()
    for entry in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):
            status = entry.stat()
            recent = max(status.st_mtime_ns, status.st_ctime_ns) >= since
            if recent and _ENTRY.fullmatch(entry.name) and not _is_whole(entry.read_bytes()):
                entry.unlink()
    checking.replace(checked)


def _is_whole(content: bytes) -> bool:
    """Whether an entry unpacks. JAX packs with Zstandard where that is installed."""
    if not content.startswith(_ZSTANDARD_MARK):
        try:
            return bool(zlib.decompress(content))
        except zlib.error:
            return False
    for name in ("compression.zstd", "zstandard"):
        with contextlib.suppress(ImportError):
            library = importlib.import_module(name)
            try:
                return bool(library.decompress(content))
            except library.ZstdError:
                return False
    return True
