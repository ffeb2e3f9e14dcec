"""A progress bar that suits a terminal, a notebook or a log file."""

import contextlib
import math
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from jaxmopso.engine.compiled.programs import is_compiling

_QUIET_SECONDS = 3.0
_LOG_SECONDS = 30.0
_PATIENCE_SECONDS = 0.5


def say(line: str) -> None:
    """Write a line to standard error, whatever characters that can hold."""
    print(_printable(line), file=sys.stderr, flush=True)


def _printable(text: str) -> str:
    encoding = getattr(sys.stderr, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _in_notebook() -> bool:
    """Whether a kernel is running. That ipykernel has been imported does not say so."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


@contextlib.contextmanager
def compiling_shown(label: str, show: bool | None) -> Iterator[None]:
    """A block that says so, once, if compiling keeps it waiting."""
    ended = threading.Event()

    def watch() -> None:
        pause = _PATIENCE_SECONDS
        while not ended.wait(pause):
            if is_compiling():
                say(f"Compiling {label}. Later calls at these sizes start sooner.")
                return
            pause = _PATIENCE_SECONDS / 10

    watcher = threading.Thread(target=watch, daemon=True)
    if show is not False:
        watcher.start()
    try:
        yield
    finally:
        ended.set()


class Progress:
    """Shows generations done. With `show=None` it appears only once a call proves long."""

    def __init__(self, label: str, total: int | None, show: bool | None) -> None:
        self._label, self._total, self._show = label, total, show
        self._started = time.monotonic()
        self._compiled = math.inf
        self._logged = -_LOG_SECONDS
        self._bar: Any = None

    def update(self, done: int) -> None:
        elapsed = time.monotonic() - self._started
        finished = done == self._total
        unseen = self._bar is None and self._logged < 0
        # The first round includes compiling, which says nothing about the rest.
        self._compiled = min(self._compiled, elapsed)
        short = finished or elapsed < min(self._compiled + _QUIET_SECONDS, _LOG_SECONDS)
        if self._show is False or (self._show is None and unseen and short):
            return
        # pythonw, on Windows, has no standard error.
        if (sys.stderr and sys.stderr.isatty()) or _in_notebook():
            self._draw(done)
        elif finished or elapsed - self._logged >= _LOG_SECONDS:
            self._logged = elapsed
            of_total = "" if self._total is None else f" of {self._total}"
            say(f"{self._label}: generation {done}{of_total}, {elapsed:.0f} s")

    def _draw(self, done: int) -> None:
        if self._bar is None:
            # The plain bar also draws well in a notebook, and needs no widget extension.
            from tqdm import tqdm

            label = _printable(self._label)
            self._bar = tqdm(desc=label, total=self._total, initial=done, unit="gen")
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
