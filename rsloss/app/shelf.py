"""What a run has read, and the hash of each file as it was when it was read."""

import glob
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rsloss.app.outputs.folder import file_hash
from rsloss.app.reuse.step_cache import StepCache
from rsloss.errors import InputError
from rsloss.sources.tables.frames import NamedFrame
from rsloss.sources.tables.opening import explained
from rsloss.speech import tr

T = TypeVar("T")
Given = Path | NamedFrame
_ATTEMPTS = 3
_ONE_FILE = (".csv", ".txt", ".gz", ".zip", ".xlsx", ".xls", ".ods")


@dataclass
class Shelf:
    """The crops of a study share one, so that what is the same for all is read once."""

    readings: dict[str, Any] = field(default_factory=dict)
    hashes: dict[Given, str] = field(default_factory=dict)
    cache: StepCache = field(default_factory=StepCache)
    parsed: dict[str, dict[str, Any]] = field(default_factory=dict)
    _stamps: dict[Given, object] = field(default_factory=dict)
    _in_use: set[Given] = field(default_factory=set)

    def read(self, files: Sequence[Given], reader: Callable[[], T]) -> T:
        """`reader()`, over again if one of its files was saved meanwhile."""
        for _ in range(_ATTEMPTS):
            self._refuse_changed([file for file in files if file in self.hashes])
            stamps = {file: _stamp(file) for file in files}
            try:
                result = reader()
                hashes = {file: self.hashes.get(file) or _hash(file) for file in files}
            except InputError:
                if not _changed(stamps):
                    raise
            if not (changed := _changed(stamps)):
                self.hashes |= hashes
                self._stamps |= stamps
                return result
            if not any(map(_stamp, changed)):
                break
        raise _saved_meanwhile(next(iter(_changed(stamps)), files[0]))

    def read_or_recall(
        self, files: Sequence[Given], reader: partial[T], *, share: bool = False
    ) -> T:
        """`read`, unless an earlier run made the same call on files of the same content.

        With `share`, the reader gets what it has `parsed` of these files for another crop.
        """

        def attempt() -> T:
            stamps = {file: _stamp(file) for file in _with_sidecars(files)}

            def read_as_hashed() -> T:
                parsed = {"parsed": self.parsed.setdefault(repr(stamps), {})} if share else {}
                result = reader(**parsed)
                if changed := _changed(stamps):
                    raise _saved_meanwhile(changed[0])
                return result

            try:
                hashes = [(file.name, _hash(file)) for file in stamps]
            except InputError:
                return reader()
            return self.cache.keyed((reader, hashes), read_as_hashed)

        return self.read(files, attempt)

    def hash_of(self, file: Given) -> str:
        """A file that no reader took whole, such as a raster, must stay as it is to the end."""
        if file not in self.hashes:
            self.read([file], lambda: None)
            self._in_use.add(file)
        return self.hashes[file]

    def refuse_changes(self) -> None:
        self._refuse_changed(sorted(self._in_use, key=str))

    def _refuse_changed(self, files: Sequence[Given]) -> None:
        for file in _changed({file: self._stamps[file] for file in files}):
            if _hash(file) != self.hashes[file]:
                raise _saved_meanwhile(file)


def _with_sidecars(files: Sequence[Given]) -> Iterator[Given]:
    """A map layer may be several files, which differ only in their endings."""
    for file in files:
        yield file
        if isinstance(file, Path) and file.suffix.lower() not in _ONE_FILE:
            others = file.parent.glob(f"{glob.escape(file.stem)}.*")
            yield from sorted(other for other in others if other.is_file())


def _hash(file: Given) -> str:
    if isinstance(file, NamedFrame):
        return file.sha256
    with explained(str(file)):
        return file_hash(file)


def _stamp(file: Given) -> object:
    try:
        status = None if isinstance(file, NamedFrame) else file.stat()
    except OSError:
        return None
    return status and (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _changed(stamps: dict[Given, object]) -> list[Given]:
    return [file for file, stamp in stamps.items() if _stamp(file) != stamp]


def _saved_meanwhile(file: Given) -> InputError:
    return InputError(
        tr("{path} was saved while the run was reading it. Run the study again.", path=file)
    )
