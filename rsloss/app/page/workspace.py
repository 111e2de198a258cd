"""A workspace: an ordinary folder with a `study.toml`, and what the page keeps beside it."""

import json
import re
import shutil
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from rsloss.app.study import Study
from rsloss.app.study.loading import decode, parse_study
from rsloss.errors import InputError
from rsloss.speech import tr

DEMO = "simulated-demo"
_NOT_IN_A_NAME = re.compile(r'[<>:"|?*\x00-\x1f]|^(?=(?i:con|prn|aux|nul|com\d|lpt\d)\s*(\.|$))')


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def study_path(self) -> Path:
        return self.root / "study.toml"

    @property
    def has_study(self) -> bool:
        return self.study_path.is_file()

    @property
    def scratch(self) -> Path:
        """What the page needs to carry on, and nothing that a figure rests on."""
        return self.root / ".rsloss-page"

    def inside(self, *parts: str | Path) -> Path:
        """A path in the workspace, with links followed. Any other is refused."""
        path = self.root.joinpath(*parts).resolve()
        if not path.is_relative_to(self.root):
            raise InputError(tr("The page reads and writes only inside its own folder."))
        return path

    def text(self) -> str:
        return decode(self.study_path.read_bytes()) if self.has_study else ""

    def settings(self) -> dict[str, Any]:
        """The keys that the study states; none if it is not TOML."""
        try:
            return tomllib.loads(self.text())
        except tomllib.TOMLDecodeError:
            return {}

    def study(self, text: str | None = None) -> tuple[Study | None, list[str]]:
        """The study, or the one that `text` would make, with the command's words for its faults."""
        try:
            given = self.study_path if text is None else tomllib.loads(text)
            study, faults = parse_study(given)
        except InputError as error:
            study, faults = None, [str(error)]
        return study, [re.sub(r"^<study>[,:] ", "", self.shorten(fault)) for fault in faults]

    def save_study(self, text: str) -> None:
        write_whole(self.study_path, text)

    def shorten(self, message: str) -> str:
        """A message with its files named as the user knows them."""
        root = re.escape(str(self.root))
        return re.sub(rf"{root}[/\\](files[/\\]\d+[/\\])?", "", message)

    def keep(self, uploads: Iterable[tuple[str, IO[bytes]]]) -> list[str]:
        """Store files that came together in a new folder, and give their paths from the study."""
        shelf = self.inside("files")
        shelf.mkdir(parents=True, exist_ok=True)
        folder = shelf / f"{max(numbered(shelf), default=0) + 1:04}"
        folder.mkdir()
        paths: list[Path] = []
        for name, stream in uploads:
            path = folder / plain_name(name)
            paths.append(path.with_stem(f"{path.stem} {len(paths)}") if path.exists() else path)
            with paths[-1].open("xb") as file:
                shutil.copyfileobj(stream, file)
        return [f"files/{folder.name}/{path.name}" for path in paths]

    def note(self, name: str) -> Any:
        try:
            return json.loads((self.scratch / f"{name}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def save_note(self, name: str, value: Any) -> None:
        write_whole(self.scratch / f"{name}.json", json.dumps(value, default=str))


def plain_name(name: str) -> str:
    r"""A file's own name, with no folder, as any system can store it.

    >>> plain_name(r"..\..\Borderô: março.xlsx"), plain_name(".."), plain_name("con.csv")
    ('Borderô_ março.xlsx', 'file', '_con.csv')
    """
    name = re.split(r"[/\\]", name)[-1][-100:].strip(". ")
    return _NOT_IN_A_NAME.sub("_", name) or "file"


def numbered(folder: Path) -> list[int]:
    """The numbers of a folder's numbered subfolders, in order."""
    return sorted(int(p.name) for p in folder.glob("*") if re.fullmatch("[0-9]{4,9}", p.name))


def write_whole(path: Path, text: str) -> None:
    """A stop at any moment leaves the old text or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    draft.write_bytes(text.encode())
    draft.replace(path)
