"""An output folder that changes from one whole set of files to the next.

Files are built in a hidden folder inside it and swapped in by renames. A manifest lists what was
written, with hashes, so that nothing else is ever replaced or removed. The swap keeps a journal:
an error undoes it at once, and a hard kill is undone by the next run.
"""

import hashlib
import json
import shutil
import signal
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from filelock import FileLock, Timeout

from rsloss.errors import InputError
from rsloss.speech import cause_of, tr

WORK = ".rsloss-work"
LOCK = ".rsloss-lock"
LASTING = "earlier_runs"
"""Outputs in this subfolder stay until a run writes them anew."""


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class OutputFolder:
    """Write into `draft`, then call `publish`. Obtain one from `claim_folder`."""

    def __init__(self, path: Path, manifest: str) -> None:
        self.path = path
        self.draft = path / WORK / "draft"
        self._manifest = manifest
        self._previous = path / WORK / "previous"
        self._journal = path / WORK / "journal.json"

    def publish(
        self, record: Mapping[str, Any], *, keep: Collection[Path | str] = ()
    ) -> list[Path]:
        """Swap the draft in, under a manifest that holds `record`. Files in `keep` stay.

        An earlier output that was since edited is renamed, not lost; the new names are returned.
        """
        drafted = sorted(path for path in self.draft.rglob("*") if path.is_file())
        new = {path.relative_to(self.draft).as_posix(): file_hash(path) for path in drafted}
        kept = {path.resolve() for path in keep if isinstance(path, Path)}
        old = {
            name: digest
            for name, digest in self._written_before().items()
            if (self.path / name).is_file() and (self.path / name).resolve() not in kept
        }
        lasting = {n: old.pop(n) for n in sorted(old.keys() - new) if n.startswith(f"{LASTING}/")}
        manifest = {**record, "outputs": new | lasting}
        text = json.dumps(manifest, indent=2, ensure_ascii=False, default=str)
        (self.draft / self._manifest).write_text(text + "\n", encoding="utf-8")
        for name in new.keys() - old.keys():
            if (self.path / name).exists():
                raise self._not_ours(name)
        edited = [self._copy_aside(n) for n in old if file_hash(self.path / n) != old[n]]
        # The manifest leaves first and arrives last, so it never describes a mixture.
        with _signals_deferred():
            self._swap([self._manifest, *old], [*new, self._manifest])
        return edited

    def _written_before(self) -> dict[str, str]:
        try:
            outputs = json.loads((self.path / self._manifest).read_bytes())["outputs"]
            return {name: digest for name, digest in outputs.items() if _stays_inside(name)}
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise self._not_ours(self._manifest) from error

    def _not_ours(self, name: str) -> InputError:
        return InputError(
            tr(
                "{path} is an input, or was not written by rsloss, and this run would "
                "replace it. Move it, or choose another folder with --out.",
                path=self.path / name,
            )
        )

    def _copy_aside(self, name: str) -> Path:
        path = self.path / name
        copy = path.with_stem(f"{path.stem}.edited-{file_hash(path)[:8]}")
        return Path(shutil.copy2(path, copy))

    def _swap(self, leaving: list[str], arriving: list[str]) -> None:
        self._journal.write_text(json.dumps(arriving), encoding="utf-8")
        for name in leaving:
            if (self.path / name).exists():
                _move(self.path / name, self._previous / name)
        for name in arriving:
            _move(self.draft / name, self.path / name)
        self._journal.unlink()

    def restore(self) -> None:
        """Undo a swap that did not finish, and clear the work folder."""
        if self._journal.exists():
            with suppress(ValueError):  # A cut journal means that nothing had moved yet.
                for name in filter(_stays_inside, json.loads(self._journal.read_bytes())):
                    if not (self.draft / name).exists():
                        _move(self.path / name, self.draft / name)
            for path in [path for path in self._previous.rglob("*") if path.is_file()]:
                _move(path, self.path / path.relative_to(self._previous))
            self._journal.unlink()
        shutil.rmtree(self.path / WORK, ignore_errors=True)


@contextmanager
def claim_folder(path: Path, *, manifest: str) -> Iterator[OutputFolder]:
    """Hold an output folder against other runs. Leaving without publishing changes nothing."""
    if path.is_file():
        raise InputError(
            tr("{path} is a file, not a folder. Choose a folder with --out.", path=path)
        )
    folder = OutputFolder(path, manifest)
    try:
        path.mkdir(parents=True, exist_ok=True)
        with FileLock(path / LOCK, timeout=0):
            folder.restore()
            folder.draft.mkdir(parents=True, exist_ok=True)
            try:
                yield folder
            finally:
                folder.restore()
    except Timeout as error:
        raise InputError(
            tr(
                "{path}: another run is writing here. Wait for it, or choose another folder "
                "with --out.",
                path=path,
            )
        ) from error
    except OSError as error:
        raise InputError(
            tr(
                "{filename}: {error}. Close the file if it is open, check free space and "
                "permissions, or choose another folder with --out. Earlier results are "
                "unchanged.",
                filename=error.filename or path,
                error=cause_of(error),
            )
        ) from error


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return not path.is_absolute() and ".." not in path.parts and ":" not in name


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Let the swap finish before Ctrl-C or a polite kill takes effect."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
