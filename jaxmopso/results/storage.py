"""Versioned `.npz` files with a JSON header: no pickle, and written whole or not at all."""

import contextlib
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

FORMAT_VERSIONS = {
    "result": 1,
    "checkpoint": 1,
    "measurement": 1,
    "study": 1,
    "study file": 1,
    "true front": 1,
}


class StorageError(OSError, ValueError):
    """A result or checkpoint could not be read or written. No existing file was changed."""


@contextlib.contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """A file to write that replaces `path` only once it is complete and on disk."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise StorageError(
            f"Could not write {path}: {error.strerror or error}. Any earlier version is intact. "
            "Free some space or choose another path, then run again."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_file(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write a file of this kind."""
    stamp = {"format": f"jaxmopso {kind}", "version": FORMAT_VERSIONS[kind], "arrays": len(arrays)}
    text = json.dumps(stamp | dict(header))
    with atomic_file(path) as file:
        np.savez(file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_file(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and arrays of a file of this kind."""
    if path.is_dir():
        raise StorageError(f"{path} is a folder. Give the path of a {kind} file.")
    with path.open("rb") as file:
        try:
            if damaged := zipfile.ZipFile(file).testzip():
                raise ValueError(f"{damaged} fails its checksum")
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            header = json.loads(arrays.pop("header").tobytes())
            if len(arrays) != header.get("arrays", len(arrays)):
                raise ValueError("arrays are missing")
            found, version = header["format"], int(header["version"])
        except _DAMAGE as error:
            raise StorageError(
                f"{path} is truncated, damaged or not a jaxmopso {kind} ({error}). "
                "Restore it from a copy, or remove it and run again."
            ) from error
    if found != f"jaxmopso {kind}":
        raise StorageError(f"{path} holds a {found}, not a {kind}.")
    check_version(path, kind, version)
    return header, arrays


def check_version(name: str | Path, kind: str, version: int) -> None:
    """Refuse a file from a later release."""
    if version > FORMAT_VERSIONS[kind]:
        raise StorageError(
            f"{name} has {kind} format {version}, which is newer than this release reads "
            f"({FORMAT_VERSIONS[kind]}). Upgrade jaxmopso."
        )


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    AttributeError,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)
