import os
import subprocess
import sys
import zlib

import pytest

from jaxmopso.cli import cache

COMMAND = """
from jaxmopso.cli import main
@main.command()
def double():
    import jax
    print(jax.jit(lambda x: 2 * x)(21))
main(["double"])
"""


def test_a_truncated_entry_is_replaced_without_a_warning(tmp_path):
    def start():
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", COMMAND]
        ran = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert ran.stdout == "42\n" and "Warning" not in ran.stderr

    start()
    (entry,) = tmp_path.glob("*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    start()
    assert entry.stat().st_size > 100


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:-1], lambda b: b"", lambda b: bytes(len(b)), lambda b: b[:99] + b"?" + b[100:]],
)
def test_only_damaged_entries_are_dropped(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    whole, damaged = (tmp_path / f"jit_step-{digit * 64}-cache" for digit in "01")
    for entry in (whole, damaged):
        entry.write_bytes(zlib.compress(bytes(range(256))))
    (tmp_path / "my-cache").write_text("not JAX's")
    cache.keep_compiled_programs()
    damaged.write_bytes(damage(damaged.read_bytes()))
    cache.keep_compiled_programs()
    assert {path.name for path in tmp_path.glob("*-cache")} == {whole.name, "my-cache"}
