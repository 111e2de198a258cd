"""A step's result, kept under the digest of its function, its arguments and the code.

A step must depend on nothing but its arguments. One whose arguments or result have no plain form
is simply run. An entry is a ZIP of JSON and arrays that appears whole or not at all; a damaged one
is computed afresh, so the folder can be deleted at any time.
"""

import hashlib
import io
import json
import platform
import sys
import time
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, ParamSpec, TypeVar

import numpy as np

from rsloss.app.reuse.plain_form import OUR_PACKAGES, Flattener, NotPlain, rebuild
from rsloss.speech import spoken

P = ParamSpec("P")
T = TypeVar("T")

CACHE = ".rsloss-cache"
LARGEST_ENTRY_BYTES = 100_000_000
SPARE_BYTES = 100_000_000
SPARE_DAYS = 90
"""Entries that a run did not use stay within these limits, the most recently used first."""

_LIBRARIES = ("rsloss", "numpy", "scipy", "pandas", "numba")
_NOT_CONTENT = ("map_tasks",)


class StepCache:
    """New entries wait for `save`, so a run that fails leaves nothing. No folder, no cache."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._new: dict[str, bytes] = {}
        self._used: set[str] = set()

    def call(self, step: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """`step(*args, **kwargs)`, unless it was run before on the same content."""
        if self._folder is None:
            return step(*args, **kwargs)
        content = {name: value for name, value in kwargs.items() if name not in _NOT_CONTENT}
        given = [*args, *content.values()]
        try:
            key = _digest((step, args, content))
        except NotPlain:
            return step(*args, **kwargs)
        self._used.add(key)
        with suppress(Exception):  # Whatever is wrong with an entry, the step can be run instead.
            kept = io.BytesIO(self._new[key]) if key in self._new else self._folder / key
            return _read(kept, key, given)
        result = step(*args, **kwargs)
        try:
            self._new[key] = _entry(result, key, given)
        except NotPlain:
            return result
        # Read back, so that this run goes on from the very value that later ones will.
        return _read(io.BytesIO(self._new[key]), key, given)

    def save(self) -> None:
        """Write the new entries and prune the old. A folder that refuses only costs time."""
        if self._folder is None or not self._used:
            return
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            for key, entry in self._new.items():
                draft = self._folder / f"{key}.draft"
                draft.unlink(missing_ok=True)
                draft.write_bytes(entry)
                draft.replace(self._folder / key)
        with suppress(OSError):
            _prune(self._folder, self._used)


def _digest(value: Any) -> str:
    flatten = Flattener(one_way=True)
    tree = flatten(value)
    layouts = [(str(array.dtype), array.shape) for array in flatten.arrays]
    digest = hashlib.sha256(json.dumps([code_version(), spoken().code, tree, layouts]).encode())
    for array in flatten.arrays:
        digest.update(array.tobytes())
    return f"{digest.hexdigest()[:40]}.step"


@cache
def code_version() -> str:
    """Our source and tables, the numerical libraries, and the kind of processor."""
    vectors = np.show_config(mode="dicts").get("SIMD Extensions")
    versions = [__import__(name).__version__ for name in _LIBRARIES]
    digest = hashlib.sha256(repr((sys.version, platform.machine(), vectors, versions)).encode())
    for package in OUR_PACKAGES:
        root = Path(__import__(package).__path__[0])
        for path in sorted([*root.rglob("*.py"), *root.rglob("*.csv")]):
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


code_version()  # Taken now: a notebook may outlive an edit or an upgrade of the files it loaded.


def _entry(result: Any, key: str, given: Sequence[Any]) -> bytes:
    flatten, content = Flattener(given), io.BytesIO()
    tree = flatten(result)
    if sum(array.nbytes for array in flatten.arrays) > LARGEST_ENTRY_BYTES:
        raise NotPlain(type(result))
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(key), json.dumps([len(flatten.arrays), tree]))
        for number, array in enumerate(flatten.arrays):
            with archive.open(zipfile.ZipInfo(str(number)), "w") as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
    return content.getvalue()


def _read(entry: Path | BinaryIO, key: str, given: Sequence[Any]) -> Any:
    """Each member is read to its end, which is when its checksum is tested."""
    with zipfile.ZipFile(entry) as archive:
        count, tree = json.loads(archive.read(key))
        members = (io.BytesIO(archive.read(str(number))) for number in range(count))
        arrays = [np.lib.format.read_array(member, allow_pickle=False) for member in members]
    return rebuild(tree, arrays, given)


def _prune(folder: Path, used: set[str]) -> None:
    spare, oldest = 0, time.time() - SPARE_DAYS * 86_400
    entries = {path: path.stat() for path in folder.glob("*.step*")}
    for path, status in sorted(entries.items(), key=lambda entry: -entry[1].st_mtime):
        if path.name in used:
            path.touch()
            continue
        spare += status.st_size
        if spare > SPARE_BYTES or status.st_mtime < oldest or path.suffix == ".draft":
            path.unlink()
