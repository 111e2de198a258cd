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
from functools import cache, partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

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

_LIBRARIES = ("rsloss", "numpy", "scipy", "pandas", "numba", "shapely")
_NOT_CONTENT = ("map_tasks",)


class StepCache:
    """New entries stay in `waiting` until `save`, so a run that fails leaves none in `folder`.

    With no folder there is no cache.
    """

    def __init__(self, folder: Path | None = None, waiting: Path | None = None) -> None:
        self._folder, self._waiting = folder, waiting or folder
        self._new: dict[str, Path] = {}
        self._used: set[str] = set()

    def call(self, step: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """`step(*args, **kwargs)`, unless it was run before on the same content."""
        content = {name: value for name, value in kwargs.items() if name not in _NOT_CONTENT}
        work = partial(step, *args, **kwargs)
        return self.keyed((step, args, content), work, [*args, *content.values()])

    def keyed(self, content: object, work: Callable[[], T], given: Sequence[Any] = ()) -> T:
        """`work()`, which `content` alone decides. What it hands back of `given` is not stored."""
        if self._folder is None or self._waiting is None:
            return work()
        try:
            key = _digest(content)
        except NotPlain:
            return work()
        self._used.add(key)
        with suppress(Exception):  # Whatever is wrong with an entry, the step can be run instead.
            return _read(self._new.get(key, self._folder / key), key, given)
        result, draft = work(), self._waiting / f"{key}.draft"
        try:
            _write(result, draft, key, given)
        except (NotPlain, OSError):
            return result
        del result
        # Read back, so that this run goes on from the very value that later ones will.
        with suppress(Exception):
            kept: T = _read(draft, key, given)
            self._new[key] = draft
            return kept
        return work()

    def save(self) -> None:
        """Move the new entries in and prune the old. A folder that refuses only costs time."""
        if self._folder is None or not self._used:
            return
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            for key, draft in self._new.items():
                self._new[key] = draft.replace(self._folder / key)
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
    """Our source, tables and texts, the numerical libraries, and the kind of processor."""
    vectors = np.show_config(mode="dicts").get("SIMD Extensions")
    versions = [__import__(name).__version__ for name in _LIBRARIES]
    digest = hashlib.sha256(repr((sys.version, platform.machine(), vectors, versions)).encode())
    for package in OUR_PACKAGES:
        root = Path(__import__(package).__path__[0])
        for path in sorted([*root.rglob("*.py"), *root.rglob("*.csv"), *root.rglob("*.po")]):
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


code_version()  # Taken now: a notebook may outlive an edit or an upgrade of the files it loaded.


def _write(result: Any, path: Path, key: str, given: Sequence[Any]) -> None:
    flatten = Flattener(given)
    tree = flatten(result)
    if sum(array.nbytes for array in flatten.arrays) > LARGEST_ENTRY_BYTES:
        raise NotPlain(type(result))
    path.parent.mkdir(exist_ok=True)
    try:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo(key), json.dumps([len(flatten.arrays), tree]))
            for number, array in enumerate(flatten.arrays):
                with archive.open(zipfile.ZipInfo(str(number)), "w") as file:
                    np.lib.format.write_array(file, array, allow_pickle=False)
    except OSError:
        path.unlink(missing_ok=True)  # The outputs may need the room.
        raise


def _read(entry: Path, key: str, given: Sequence[Any]) -> Any:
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
