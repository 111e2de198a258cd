"""Opening a file: its size, its packing and its encoding."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias, cast

import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.tables import limits
from rsloss.sources.tables.frames import NamedFrame
from rsloss.speech import cause_of, tr

Input: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Paths: TypeAlias = Input | Sequence[Input]
"""What every reader takes: a path, a data frame, or a list of either."""

UNPACKING_ERRORS = (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError)

_BLOCK_BYTES = 1 << 20
# UTF-8 with rows pasted in from a Windows-1252 file.
_MIXED = "UTF-8 or Windows-1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_KML_SUFFIXES = {".kml", ".kmz"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".geojson", ".xls", ".xlsx", ".ods", ""}
_VECTOR_SUFFIXES = {".shp", ".gpkg"}
_LINE_END = re.compile(rb"[\r\n]")
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_PORTUGUESE_LETTERS = re.compile("[áàâãçéêíóôõúüÁÀÂÃÇÉÊÍÓÔÕÚÜ]")


@dataclass(frozen=True)
class Source:
    """A file, or a member of an archive, that can be opened more than once."""

    path: Path
    opener: Callable[[], IO[bytes]]
    member: str | None = None

    @property
    def title(self) -> str:
        """The name without its folder, for notices, which go into reports that are sent on."""
        return f"{self.path.name} ({self.member})" if self.member else self.path.name

    @property
    def name(self) -> str:
        return f"{self.path} ({self.member})" if self.member else str(self.path)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with explained(self.name), self.opener() as stream:
            yield stream

    def start(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def blocks(self) -> Iterator[bytes]:
        with self.open() as stream:
            yield from iter(partial(stream.read, _BLOCK_BYTES), b"")

    def whole(self) -> bytes:
        """All the bytes, for formats that cannot be streamed."""
        data = bytearray()
        for block in self.blocks():
            data += block
            limits.refuse_past(
                limits.MAX_DOCUMENT_BYTES, len(data), name=self.name, what=tr("bytes")
            )
        return bytes(data)


def each_input(paths: Paths) -> list[Path | NamedFrame]:
    """Each file and data frame once, in the order given."""
    listed = [paths] if isinstance(paths, str | os.PathLike | pd.DataFrame) else list(paths)
    if not listed:
        raise InputError(tr("No file was given. Name at least one."))
    found: dict[object, Path | NamedFrame] = {}
    for number, given in enumerate(listed, 1):
        if isinstance(given, pd.DataFrame):
            found[id(given)] = NamedFrame.of(given, str(number) if listed[1:] else "")
        elif isinstance(given, NamedFrame):
            found[given] = given
        else:
            found[Path(given).resolve()] = Path(given)
    return list(found.values())


def sources(path: Path) -> Iterator[Source]:
    """A file's contents, with gzip and zip unpacked."""
    if not path.is_file():
        problem = tr("is not a file") if path.exists() else tr("does not exist")
        raise InputError(tr("{path} {problem}. Check the path.", path=path, problem=problem))
    limits.refuse_past(limits.MAX_FILE_BYTES, path.stat().st_size, name=str(path), what=tr("bytes"))
    plain = Source(path, lambda: path.open("rb"))
    start = plain.start(4)
    if start.startswith(b"\x1f\x8b"):
        _refuse_swollen_gzip(plain)
        yield Source(path, cast(Callable[[], IO[bytes]], partial(gzip.open, path)))
    elif start.startswith(b"PK") and start[2:] in (b"\x03\x04", b"\x05\x06"):
        yield from _members(plain)
    else:
        yield plain


def _refuse_swollen_gzip(packed: Source) -> None:
    """Gzip does not declare its size. One whose start swells past the limit is measured at once."""
    with packed.open() as stream, gzip.open(stream) as unpacked:
        size = len(unpacked.read(16 * _BLOCK_BYTES))
        if size / stream.tell() * packed.path.stat().st_size < limits.MAX_UNPACKED_BYTES / 2:
            return
        while block := unpacked.read(_BLOCK_BYTES):
            size += len(block)
            limit = limits.MAX_UNPACKED_BYTES
            limits.refuse_past(limit, size, name=packed.name, what=tr("bytes unpacked"))


def _members(archive: Source) -> list[Source]:
    with archive.open() as stream:
        names = checked_names(stream, archive.name)
    if _WORKBOOK_PARTS & set(names):
        return [archive]
    files = [n for n in names if not re.search(r"(^|/)(\.|__MACOSX)|/$", n)]
    is_kmz = archive.path.suffix.lower() == ".kmz" or "doc.kml" in files
    for suffixes in (_VECTOR_SUFFIXES, _KML_SUFFIXES | (set() if is_kmz else _TABLE_SUFFIXES)):
        if found := [n for n in files if _suffix(n) in suffixes]:
            members = [
                Source(archive.path, partial(_open_member, archive.path, n), n) for n in found
            ]
            return list(_with_kmz_unpacked(members))
    raise InputError(
        tr(
            "{name} holds no table, shapefile or KML. Unzip it and name the file.",
            name=archive.name,
        )
    )


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _with_kmz_unpacked(members: list[Source]) -> Iterator[Source]:
    """A zip of fields often holds a KMZ for each. Together they are held to one's limit."""
    size = 0
    for member in members:
        if _suffix(str(member.member)) != ".kmz":
            yield member
            continue
        packed = io.BytesIO(member.whole())
        names = [n for n in checked_names(packed, member.name) if _suffix(n) == ".kml"]
        with zipfile.ZipFile(packed) as kmz:
            size += sum(kmz.getinfo(n).file_size for n in names)
        limit = limits.MAX_DOCUMENT_BYTES
        limits.refuse_past(limit, size, name=str(member.path), what=tr("bytes unpacked"))
        for name in names:
            yield Source(
                member.path, partial(_open_member, packed, name), f"{member.member}/{name}"
            )


def checked_names(stream: IO[bytes], name: str) -> list[str]:
    """The members of a zip, once their number and size are known to be within limits."""
    with explained(name), zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
    limits.refuse_past(limits.MAX_ARCHIVE_MEMBERS, len(members), name=name, what=tr("files"))
    size = sum(member.file_size for member in members)
    names = sorted(member.filename for member in members)
    is_document = _WORKBOOK_PARTS & set(names) or ".kml" in map(_suffix, names)
    limit = limits.MAX_DOCUMENT_BYTES if is_document else limits.MAX_UNPACKED_BYTES
    limits.refuse_past(limit, size, name=name, what=tr("bytes unpacked"))
    if any(member.flag_bits & 1 for member in members):
        raise InputError(tr("{name} has a password. Unzip it and name the file inside.", name=name))
    return names


def _open_member(path: Path | IO[bytes], member: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(member)


@contextmanager
def explained(name: str) -> Iterator[None]:
    try:
        yield
    except UNPACKING_ERRORS:
        raise InputError(
            tr("{name} is damaged or cut short. Download or save it again.", name=name)
        ) from None
    except OSError as error:
        raise InputError(
            tr(
                "{name} cannot be read: {error}. Close it in other programs and try again.",
                name=name,
                error=cause_of(error),
            )
        ) from None


def text_encoding(source: Source, stated: str | None) -> str:
    """The encoding of a text file. One pass over its bytes also enforces the limits."""
    start = source.start(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if marked is None and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if re.search(r"[\x00-\x08]", start.decode(marked or "latin-1", "ignore")):
        raise InputError(
            tr("{name} is not a table. Give a CSV, JSON or Excel file.", name=source.name)
        )
    has_utf8, sample = _scan(source)
    if marked or stated:
        return marked or str(stated)
    if not sample:
        return "utf-8"
    if has_utf8 or start.startswith(codecs.BOM_UTF8):
        return _MIXED
    # Excel's "CSV (MS-DOS)" and "CSV (Macintosh)" show by how few Portuguese letters they leave.
    return max(
        ("cp1252", "cp850", "mac_roman"),
        key=lambda name: len(_PORTUGUESE_LETTERS.findall(sample.decode(name, "ignore"))),
    )


def _scan(source: Source) -> tuple[bool, bytes]:
    """Whether the file has accents in UTF-8, and its first block that is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    size = lines = unbroken = 0
    has_utf8, sample = False, b""
    for block in source.blocks():
        size += len(block)
        breaks = block.count(b"\n") or block.count(b"\r")
        lines += breaks
        longest, unbroken = _longest_line(block, unbroken)
        limits.refuse_past(
            limits.MAX_UNPACKED_BYTES, size, name=source.name, what=tr("bytes unpacked")
        )
        limits.refuse_past(limits.MAX_ROWS, lines, name=source.name, what=tr("rows"))
        if size == len(block):
            is_document = block.lstrip(codecs.BOM_UTF8 + b" \r\n\t")[:1] in (b"[", b"{", b"<")
        if is_document:
            limits.refuse_past(limits.MAX_DOCUMENT_BYTES, size, name=source.name, what=tr("bytes"))
        else:
            limits.refuse_past(
                limits.MAX_LINE_BYTES, longest, name=source.name, what=tr("bytes in a line")
            )
        has_utf8 = has_utf8 or bool(_UTF8_ACCENT.search(block))
        if not sample:
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                sample = block
    return has_utf8, sample or decoder.getstate()[0]


def _longest_line(block: bytes, carried: int) -> tuple[int, int]:
    """The longest line that could be past the limit, and the length of the unfinished last one."""
    if (first := _LINE_END.search(block)) is None:
        return carried + len(block), carried + len(block)
    inner = max(map(len, block.splitlines())) if len(block) > limits.MAX_LINE_BYTES else 0
    last = max(block.rfind(b"\n"), block.rfind(b"\r"))
    return max(carried + first.start(), inner), len(block) - last - 1


@contextmanager
def open_text(source: Source, encoding: str, *, kind: str) -> Iterator[IO[str]]:
    """The decoded file, without its byte-order mark."""
    is_utf8 = encoding == _MIXED or codecs.lookup(encoding).name == "utf-8"
    codec = "utf-8-sig" if is_utf8 else encoding
    errors = "rsloss.cp1252" if encoding == _MIXED else "strict"
    try:
        with source.open() as stream, io.TextIOWrapper(stream, codec, errors, newline="") as text:
            yield text
    except UnicodeError:
        raise InputError(
            tr(
                "{name} is not all {encoding} text. Save it as UTF-8, or set "
                "layout.{kind}.encoding.",
                name=source.name,
                encoding=encoding,
                kind=kind,
            )
        ) from None


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("rsloss.cp1252", _as_cp1252)
