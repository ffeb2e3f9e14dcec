"""Seeded mutations of files, and a capped child process in which to try a reader on them.

A test module defines a function that loops over mutants and calls `attempt` on each. Its test
hands that function to `run_capped`:

    def read_mutants(path):
        for mutant in npz_mutants(Path(path).read_bytes(), 300):
            loaded = attempt(mutant, Path(path), mo.load)

    def test_mutants(saved):
        run_capped(read_mutants, saved)
"""

import copy
import faulthandler
import inspect
import io
import json
import os
import random
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

SECONDS_PER_MUTANT = 60
DEEP = "a value nested 5,000 deep"
ODD_VALUES = (
    *(None, True, -1, 0, 1.5, 10**30, 10**400, float("nan"), float("inf")),
    *("", "text", "../up", [], [[]], [None], [1, "a"], {}, {"a": 1}, DEEP),
)


class Mutant(NamedTuple):
    """`what` describes the change, for the message of a failure."""

    what: str
    content: bytes


def byte_mutants(content, count, seed=0):
    """Copies with a byte changed, a span lost, repeated or overwritten, or the end cut off."""
    rng = random.Random(seed)
    for _ in range(count):
        at, span = rng.randrange(len(content)), rng.choice([1, 2, 4, 8, 64])
        head, tail = content[:at], content[at + span :]
        changes = {
            "bit flipped": head + bytes([content[at] ^ 1 << rng.randrange(8)]) + content[at + 1 :],
            "overwritten": head + rng.randbytes(span) + tail,
            "filled": head + b"\xff" * span + tail,
            "lost": head + tail,
            "repeated": content[: at + span] + content[at:],
            "cut": head,
        }
        kind = rng.choice(list(changes))
        yield Mutant(f"{kind} at byte {at} (span {span})", changes[kind])


def json_mutants(content, count, seed=0):
    """Well-formed JSON in which one value is removed, repeated or replaced by an odd one."""
    rng, original = random.Random(seed), json.loads(content)
    places = list(_places(original))
    for _ in range(count):
        *parents, key = place = rng.choice(places)
        holder = tree = copy.deepcopy(original)
        for parent in parents:
            holder = holder[parent]
        chance = rng.random()
        if chance < 0.15:
            what = "removed"
            del holder[key]
        elif chance < 0.25 and isinstance(holder, list):
            what = "repeated"
            holder.append(holder[key])
        else:
            holder[key] = rng.choice(ODD_VALUES)
            what = f"set to {holder[key]!r:.40}"
        text = json.dumps(tree).replace(json.dumps(DEEP), "[" * 5000 + "]" * 5000)
        yield Mutant(f"{place} {what}", text.encode())


def npz_mutants(content, count, seed=0):
    """Archives with valid checksums, in which the JSON header or one array is wrong."""
    rng = random.Random(seed)
    with np.load(io.BytesIO(content)) as file:
        arrays = dict(file)
    members = {name: npy(array) for name, array in arrays.items()}
    for what, header in json_mutants(arrays["header"].tobytes(), count // 2, seed):
        yield Mutant(what, npz(members | {"header": npy(np.frombuffer(header, np.uint8))}))
    for _ in range(count - count // 2):
        name, kind = rng.choice(list(arrays)), rng.choice(list(_ARRAY_CHANGES))
        with np.errstate(all="ignore"):
            changed = members | {name: _ARRAY_CHANGES[kind](arrays[name])}
        kept = {key: member for key, member in changed.items() if member is not None}
        yield Mutant(f"{name}: {kind}", npz(kept))


def npy(array, claimed_shape=None):
    """An array as the content of an `.npy` file, whose header may lie about its shape."""
    array, buffer = np.asarray(array), io.BytesIO()
    shape = array.shape if claimed_shape is None else claimed_shape
    header = {"descr": array.dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer, header)
    return buffer.getvalue() + array.tobytes()


def npz(members, compression=zipfile.ZIP_STORED):
    """The content of an `.npz` file, from that of its `.npy` members by name."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, member in members.items():
            archive.writestr(f"{name}.npy", member)
    return buffer.getvalue()


_ARRAY_CHANGES = {
    "removed": lambda a: None,
    "a row fewer": lambda a: npy(np.atleast_1d(a)[:-1]),
    "rows doubled": lambda a: npy(np.concatenate([np.atleast_1d(a)] * 2)),
    "a column fewer": lambda a: npy(np.atleast_1d(a)[..., :-1]),
    "emptied": lambda a: npy(np.atleast_1d(a)[:0]),
    "transposed": lambda a: npy(a.T),
    "an axis more": lambda a: npy(a[None]),
    "a scalar": lambda a: npy(np.zeros((), a.dtype)),
    "text": lambda a: npy(a.astype("U4")),
    "complex": lambda a: npy(a.astype(complex)),
    "boolean": lambda a: npy(a.astype(bool)),
    "NaN": lambda a: npy(np.full(a.shape, np.nan, a.dtype if a.dtype.kind == "f" else float)),
    "negative": lambda a: npy(np.full(a.shape, -7).astype(a.dtype)),
    "large": lambda a: npy(np.full(a.shape, 2**31 - 1).astype(a.dtype)),
    "a huge shape": lambda a: npy(a, (10**7, 10**7)),
    "a huge empty shape": lambda a: npy(np.empty(0, a.dtype), (10**15, 0)),
    "a negative shape": lambda a: npy(a, (-1, -a.size)),
    "not an array": lambda a: b"text",
}


def _places(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield (*place, key)
            yield from _places(value[key], (*place, key))


def attempt(mutant, path, read, use=None):
    """Write the mutant to `path` and return `read(path)`, or None if that refuses it by name.

    `use` is then called on what was read, and may not fail at all.
    """
    path.write_bytes(mutant.content)
    faulthandler.dump_traceback_later(SECONDS_PER_MUTANT, exit=True, file=sys.__stderr__)
    try:
        try:
            value = read(path)
        except (OSError, ValueError) as error:
            if path.name not in str(error) or isinstance(error.__cause__, MemoryError):
                raise
            return None
        if use is not None:
            use(value)
        return value
    except BaseException as error:
        error.add_note(f"The mutant: {mutant.what}")
        raise
    finally:
        faulthandler.cancel_dump_traceback_later()


def run_capped(function, *arguments, megabytes=1024, seconds=600):
    """Call a test module's function on text arguments in a child process; return what it prints.

    On Linux the child may take `megabytes` more than it holds once the module is imported.
    """
    target = [inspect.getfile(function), function.__name__, megabytes, *arguments]
    # Each of glibc's arenas would count against the cap.
    environment = os.environ | {"MALLOC_ARENA_MAX": "2"}
    child = subprocess.run(
        [sys.executable, __file__, *map(str, target)],
        capture_output=True,
        text=True,
        timeout=seconds,
        env=environment,
    )
    assert child.returncode == 0, child.stderr[-4000:]
    return child.stdout


def _cap_memory(megabytes):
    if sys.platform == "linux":
        import resource

        held = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (held + megabytes * 2**20, hard))


if __name__ == "__main__":
    module, name, megabytes, *arguments = sys.argv[1:]
    function = runpy.run_path(module)[name]
    _cap_memory(int(megabytes))
    function(*arguments)
