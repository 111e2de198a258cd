"""Small files that would swell past memory are refused before they are unpacked."""

import gzip
import struct
import zipfile

import pytest

from rsloss.errors import InputError
from rsloss.sources import read_exposure
from rsloss.sources.tables import limits

LAUGHS = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
ROWS = [["cod_ibge", "LMI"], [4127700, 1000]]


def refused(path, cause):
    with pytest.raises(InputError, match=cause):
        read_exposure(path, crop="soy")


def with_entities(root, padding=""):
    return f"<?xml version='1.0'?>{padding}<!DOCTYPE {root} [{LAUGHS}]><{root}>&e9;</{root}>"


def pack(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def parts_of(path):
    with zipfile.ZipFile(path) as book:
        return {name: book.read(name) for name in book.namelist()}


def declare_size(path, size):
    """Change the unpacked size that the directory gives for the last member."""
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, size)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["kml", "Workbook"])
def test_entities_in_a_document(write, root, encoding):
    refused(write(with_entities(root), "a.xml", encoding), "XML entities")


def test_entities_in_a_kmz(tmp_path):
    refused(pack(tmp_path / "a.kmz", {"doc.kml": with_entities("kml")}), "XML entities")


@pytest.mark.parametrize(
    "part", ["xl/sharedStrings.xml", "xl/worksheets/sheet1.xml", "content.xml"]
)
@pytest.mark.parametrize("padding", ["", f"<!--{' ' * 50_000}-->"], ids=["plain", "padded"])
def test_entities_in_a_workbook(workbook, part, padding):
    path = workbook(Dados=ROWS)
    refused(pack(path, parts_of(path) | {part: with_entities("sst", padding)}), "XML entities")


@pytest.mark.parametrize(
    ("member", "size"),
    [("doc.kml", 1_000_000_001), ("xl/workbook.xml", 1_000_000_001), ("a.csv", 4_000_000_001)],
)
def test_an_archive_past_the_stated_limit(tmp_path, member, size):
    path = declare_size(pack(tmp_path / "a.zip", {member: "<kml/>"}), size)
    refused(path, f"limit of {size - 1:,} bytes unpacked")


def test_a_kmz_past_the_limit_inside_a_zip(tmp_path):
    kmz = declare_size(pack(tmp_path / "a.kmz", {"doc.kml": "<kml/>"}), 2_000_000_000)
    refused(pack(tmp_path / "a.zip", {"a.kmz": kmz.read_bytes()}), "bytes unpacked")


def test_a_workbook_that_understates_its_size(workbook):
    path = workbook(Dados=ROWS)
    parts = parts_of(path)
    parts["xl/worksheets/sheet1.xml"] = parts.pop("xl/worksheets/sheet1.xml") + b" " * 100_000
    refused(declare_size(pack(path, parts), 900), "damaged")


def test_gzipped_kml_is_held_to_a_documents_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 10_000)
    (path := tmp_path / "a.kml.gz").write_bytes(gzip.compress(b"<kml>" + b" \n" * 10_000))
    refused(path, "past the limit")


@pytest.mark.parametrize(
    "text",
    [
        "<table><tr><td colspan=999999999>a</td></tr></table>",
        '<Workbook><Worksheet><Row Index="999999999"/></Worksheet></Workbook>',
    ],
)
def test_a_cell_far_away(write, text):
    refused(write(text, "a.xls"), "past the limit")


def test_a_swollen_gzip_is_refused_whatever_it_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 20_000_000)
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(bytes(1_000_000)) * 21)
    refused(path, "bytes unpacked")
