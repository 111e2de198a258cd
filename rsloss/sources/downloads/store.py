"""The folder of downloads, and the record of where each file came from.

`sources.jsonl` gains a line, with the file's hash, just before each file is moved into place. So a
file is ours only if its hash is on record, however a run ended, and no other file is replaced.
"""

import datetime as dt
import hashlib
import json
import shutil
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.speech import cause_of, tr

RECORD = "sources.jsonl"
PARTS = ".rsloss-parts"
PART_LIFE_S = 7 * 86400


@dataclass(frozen=True)
class Entry:
    """One line of the record."""

    file: str
    publisher: str
    sources: Sequence[str]
    fetched: str
    sha256: str
    request: str
    """What was asked for. The file is fetched again when this changes."""
    settled: bool
    """False while the publisher may still add to it."""


class Store:
    """Obtain one from `open_store`. Names are paths inside the folder, written with `/`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._entries: dict[str, list[Entry]] = defaultdict(list)
        self._writing = threading.Lock()
        with suppress(FileNotFoundError):
            lines = (folder / RECORD).read_bytes().splitlines()
            for line in lines:
                with suppress(ValueError, TypeError):  # A killed run can leave half a line.
                    entry = Entry(**json.loads(line))
                    self._entries[entry.file].append(entry)
            if not self._entries and not all(b'{"file"'.startswith(x[:7]) for x in lines):
                raise InputError(
                    tr(
                        "{folder} was not written by rsloss, which keeps its record of "
                        "downloads under that name. Move it, or choose another fetch.folder.",
                        folder=folder / RECORD,
                    )
                )

    def entry(self, name: str) -> Entry | None:
        """The record of the file as it now is; None if it is absent, edited or not ours."""
        if not (self.folder / name).is_file():
            return None
        digest = _sha256(self.folder / name)
        return next((e for e in reversed(self._entries[name]) if e.sha256 == digest), None)

    def belongs_to_user(self, name: str) -> bool:
        path = self.folder / name
        return (path.exists() or path.is_symlink()) and self.entry(name) is None

    def has(self, name: str, request: str) -> bool:
        """Whether the file answers `request`, and is settled or was fetched today."""
        entry = self.entry(name)
        if entry is None or entry.request != request:
            return False
        return entry.settled or entry.fetched.startswith(_now()[:10])

    def scratch(self, name: str) -> Path:
        """Where an unfinished piece waits, out of sight of the study's globs."""
        (self.folder / PARTS).mkdir(exist_ok=True)
        return self.folder / PARTS / name

    def piece(self, name: str, url: str, download: Callable[[], Any]) -> Any:
        """One reply of the many that make up the file `name`, kept until that is whole."""
        path = self.scratch(f"{name}.{hashlib.sha256(url.encode()).hexdigest()[:16]}.piece")
        with suppress(FileNotFoundError, ValueError):
            return json.loads(path.read_bytes())
        reply = download()
        path.write_text(json.dumps(reply), encoding="utf-8")
        return reply

    def drop_pieces(self, name: str) -> None:
        for path in (self.folder / PARTS).glob(f"{name}.*.piece"):
            path.unlink()

    def save_json(
        self,
        name: str,
        document: Any,
        *,
        publisher: str,
        sources: Sequence[str],
        request: str,
        settled: bool = True,
    ) -> None:
        draft = self.scratch(name)
        text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
        draft.write_text(text, encoding="utf-8")
        self.keep(
            name, draft, publisher=publisher, sources=sources, request=request, settled=settled
        )
        self.drop_pieces(name)

    def keep(
        self,
        name: str,
        draft: Path,
        *,
        publisher: str,
        sources: Sequence[str],
        request: str,
        settled: bool = True,
    ) -> None:
        """Record a finished file and move it into place."""
        target = self.folder / name
        if self.belongs_to_user(name):
            raise InputError(
                tr(
                    "{target} is your own file or was edited, so it is not replaced. Move it "
                    "away to download a fresh one.",
                    target=target,
                )
            )
        entry = Entry(name, publisher, sources, _now(), _sha256(draft), request, settled)
        with self._writing, (self.folder / RECORD).open("ab+") as record:
            record.seek(max(record.tell() - 1, 0))
            mend = b"" if record.read(1) in (b"", b"\n") else b"\n"
            record.write(mend + json.dumps(asdict(entry), ensure_ascii=False).encode() + b"\n")
            self._entries[name].append(entry)
        target.parent.mkdir(exist_ok=True)
        draft.replace(target)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Hold the folder against other fetches. A fetch that ends well leaves no pieces behind."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".rsloss-fetch-lock", timeout=0):
            for path in (folder / PARTS).glob("*"):
                if time.time() - path.stat().st_mtime > PART_LIFE_S:
                    path.unlink()
            yield Store(folder)
            shutil.rmtree(folder / PARTS, ignore_errors=True)
    except Timeout as error:
        raise InputError(
            tr("{folder}: another fetch is writing here. Wait for it.", folder=folder)
        ) from error
    except OSError as error:
        raise InputError(
            tr(
                "{filename}: {error}. Close the file if it is open, check free space and "
                "permissions, and fetch again.",
                filename=error.filename or folder,
                error=cause_of(error),
            )
        ) from error


def _now() -> str:
    """The time in UTC, moved by as many days as the clock is."""
    moved = today() - dt.date.today()
    return (dt.datetime.now(dt.UTC) + moved).isoformat(timespec="seconds")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
