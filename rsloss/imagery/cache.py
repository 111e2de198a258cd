"""Each season's totals and maps, kept so that only a season whose inputs changed is read again.

An entry is one ZIP file that appears whole or not at all. A damaged or missing entry is computed
afresh, so the folder can be deleted at any time.
"""

import hashlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from dataclasses import fields
from functools import cache
from pathlib import Path

import numpy as np

import rsloss
from rsloss.imagery.totals import Totals
from rsloss.speech import spoken

_MAPS = ("soy.tif", "biomass.tif")


def cache_key(paths: Iterable[Path], *settings: object) -> str:
    """A digest of the version, the state of each file, and arrays or the repr of other settings."""
    digest = hashlib.sha256(_version() + spoken().code.encode())  # The maps have legends.
    for path in sorted(set(paths)):
        status = path.stat()
        digest.update(repr((path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)).encode())
    for setting in settings:
        data = setting.tobytes() if isinstance(setting, np.ndarray) else repr(setting).encode()
        digest.update(hashlib.sha256(data).digest())
    return digest.hexdigest()[:32]


def load(entry: Path, maps_dir: Path | None) -> Totals | None:
    """The totals of an entry, with its maps copied out; None unless it has all that is wanted."""
    try:
        with zipfile.ZipFile(entry) as archive:
            totals = Totals(
                *(np.lib.format.read_array(archive.open(f.name)) for f in fields(Totals))
            )
            if maps_dir:
                _copy_maps(archive, maps_dir)
    except (OSError, KeyError, ValueError, EOFError, zipfile.BadZipFile):
        return None
    return totals


def store(entry: Path, totals: Totals, maps_dir: Path | None) -> bool:
    """Keep the totals and maps. False if the folder cannot be written."""
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=entry.parent) as folder:
            draft = Path(folder, entry.name)
            with zipfile.ZipFile(draft, "w") as archive:
                for name, array in vars(totals).items():
                    with archive.open(name, "w", force_zip64=True) as file:
                        np.lib.format.write_array(file, array)
                if maps_dir:
                    for name in _MAPS:
                        archive.write(maps_dir / name, name)
            draft.replace(entry)
    except OSError:
        return False
    return True


def discard_maps(maps_dir: Path | None) -> None:
    """Remove the maps of a season that was then refused."""
    if maps_dir:
        for name in _MAPS:
            (maps_dir / name).unlink(missing_ok=True)


def _copy_maps(archive: zipfile.ZipFile, maps_dir: Path) -> None:
    maps_dir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".map-", dir=maps_dir) as folder:
        for name in _MAPS:
            with archive.open(name) as source, Path(folder, name).open("wb") as copy:
                shutil.copyfileobj(source, copy)
        for name in _MAPS:
            Path(folder, name).replace(maps_dir / name)


@cache
def _version() -> bytes:
    """The release, and this package's source to tell an edited checkout from it."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return rsloss.__version__.encode() + b"".join(path.read_bytes() for path in sources)
