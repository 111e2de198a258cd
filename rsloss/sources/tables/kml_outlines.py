"""KML's placemarks as rows: a name, attributes and a shape."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from rsloss.errors import InputError
from rsloss.sources.tables.markup_tables import html_rows
from rsloss.sources.tables.records import Row, record_rows
from rsloss.sources.tables.xml_documents import texts
from rsloss.speech import tr

_NUMERIC_TYPES = {"float", "double"}


def placemark_rows(root: Element, name: str) -> list[Row]:
    """A row for each placemark, in whatever folder. None if the document only links to others."""
    numeric = {f.get("name") for f in root.iter("SimpleField") if f.get("type") in _NUMERIC_TYPES}
    folders = {
        placemark: folder.findtext("name", "").strip()
        for folder in root.iter("Folder")
        for placemark in folder.iterfind("Placemark")
    }
    records = []
    for number, placemark in enumerate(root.iter("Placemark"), 1):
        record: dict[str, Any] = {"name": placemark.findtext("name", "").strip()}
        if folders.get(placemark):
            record["folder"] = folders[placemark]
        record |= _attributes(placemark, numeric) or _described(placemark, name)
        records.append(
            record
            | {
                "geometry": _shape(
                    placemark, tr("{name}, placemark {number}", name=name, number=number)
                )
            }
        )
    return record_rows(records) if records else []


def _attributes(placemark: Element, numeric: set[str | None]) -> dict[str, object]:
    found: dict[str, object] = {
        data.get("name") or data.findtext("displayName", ""): data.findtext("value", "").strip()
        for data in placemark.iter("Data")
    }
    for data in placemark.iter("SimpleData"):
        key, text = data.get("name", ""), (data.text or "").strip()
        found[key] = text
        if key in numeric:
            with contextlib.suppress(ValueError):
                found[key] = float(text)
    return found


def _described(placemark: Element, name: str) -> dict[str, object]:
    """Attributes in the balloon: ArcGIS writes a table of two columns, and people "LMI: 500"."""
    description = placemark.find("description")
    if description is None:
        return {}
    pairs = [list(texts(row, "*")) for row in description.iter("tr")]
    text = "\n".join(description.itertext())
    rows, _ = html_rows(text if "<td" in text.lower() else text.replace("\n", "<br>"), name)
    for row in rows:
        cells = [str(cell) for cell in row if cell != ""]
        pairs.append(re.split(r"\s*[:=]\s*", cells[0], maxsplit=1) if len(cells) == 1 else cells)
    return {pair[0].rstrip(": "): pair[1] for pair in pairs if len(pair) == 2 and pair[0]}


def _shape(placemark: Element, place: str) -> bytes | None:
    """The outline, or else the pin. A path drawn back to its start is an outline."""
    try:
        shapes = [
            shapely.Polygon(outer, list(_lines(polygon, "innerBoundaryIs//", place)))
            for polygon in placemark.iter("Polygon")
            for outer in _lines(polygon, "outerBoundaryIs//", place)
        ] or [_path(points) for points in _lines(placemark, ".//", place)]
    except InputError:
        raise
    except (ValueError, shapely.errors.ShapelyError):
        raise InputError(
            tr("{place}: its coordinates make no outline. Draw it again.", place=place)
        ) from None
    shapes = [s for s in shapes if isinstance(s, shapely.Polygon)] or shapes
    if len(shapes) > 1:
        shapes = [shapely.union_all(shapely.make_valid(shapes))]
    return shapes[0].wkb if shapes else None


def _lines(element: Element, path: str, place: str) -> Iterator[np.ndarray]:
    for text in filter(None, texts(element, f"{path}coordinates")):
        tuples = [point.split(",") for point in re.sub(r"\s*,\s*", ",", text).split()]
        if any(len(point) not in (2, 3) for point in tuples):
            raise ValueError(text)
        points = np.array([point[:2] for point in tuples], float)
        if not (np.abs(points) <= [180, 90]).all():
            raise InputError(
                tr("{place}: the coordinates are not degrees. Export it in EPSG:4326.", place=place)
            )
        yield points


def _path(points: np.ndarray) -> shapely.Geometry:
    if len(points) == 1:
        return shapely.Point(points[0])
    is_closed = len(points) > 3 and (points[0] == points[-1]).all()
    return shapely.Polygon(points) if is_closed else shapely.LineString(points)
