"""A second name for a file, for libraries that cannot open a path with accents."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rsloss.errors import InputError
from rsloss.speech import tr


@contextmanager
def ascii_path(path: Path) -> Iterator[Path]:
    """The path itself if it is ASCII; otherwise a link to the file, or failing that a copy."""
    if str(path).isascii():
        yield path
        return
    with _ascii_folder(path) as folder:
        alias = Path(folder, "granule")
        for link in (alias.symlink_to, alias.hardlink_to):
            with suppress(OSError):
                link(path.resolve())
                break
        else:
            shutil.copyfile(path, alias)
        yield alias


def _ascii_folder(path: Path) -> tempfile.TemporaryDirectory[str]:
    """On Windows the temporary folder is under the user's name, so shared ones are tried next."""
    for root in (tempfile.gettempdir(), os.environ.get("PROGRAMDATA"), os.environ.get("PUBLIC")):
        if root and root.isascii():
            with suppress(OSError):
                return tempfile.TemporaryDirectory(dir=root, ignore_cleanup_errors=True)
    raise InputError(
        tr(
            "{path}: the HDF4 library cannot open a path with accents. Move the study to a "
            "folder without them, or set TMPDIR to one.",
            path=path,
        )
    )
