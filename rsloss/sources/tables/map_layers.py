"""Map layers as rows, with each shape in longitude and latitude."""

import warnings
from pathlib import PurePath
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from shapely.geometry import shape

from rsloss.errors import InputError
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Source
from rsloss.sources.tables.records import Row, choose_tabs, record_rows
from rsloss.speech import tr


def layer_rows(source: Source, kind: str, layout: Layout) -> dict[str, list[Row]]:
    """The layers of a GeoPackage or shapefile, zipped or not."""
    path = f"/vsizip/{{{source.path}}}/{source.member}" if source.member else str(source.path)
    options = {"encoding": layout.encoding} if layout.encoding else {}
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = gpd.list_layers(path).dropna()["name"].tolist()
            tabs = choose_tabs(layers, layout.sheet, source.path, kind)
            frames = {tab: gpd.read_file(path, layer=tab, **options) for tab in tabs}
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError):
        is_shapefile = PurePath(path).suffix.lower() == ".shp"
        remedy = (
            tr("Keep its .shp, .shx, .dbf and .prj together")
            if is_shapefile
            else tr("Save it again")
        )
        raise InputError(
            tr("{name} cannot be read as a map layer. {remedy}.", name=source.name, remedy=remedy)
        ) from None
    return {
        tab: _rows(
            frame.drop(columns=frame.geometry.name).to_dict("records") or [{}] * len(frame),
            frame.geometry,
            source.name,
        )
        for tab, frame in frames.items()
    }


def geojson_rows(document: dict[str, Any], name: str) -> list[Row]:
    """The features of a GeoJSON document, honouring the `crs` member that GIS programs write."""
    try:
        features = document.get("features", [document])
        shapes = [shape(f["geometry"]) if f.get("geometry") else None for f in features]
        records = [
            ({"feature id": f["id"]} if "id" in f else {}) | (f.get("properties") or {})
            for f in features
        ]
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        series = gpd.GeoSeries(shapes, crs=crs)
    except (
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        pyproj.exceptions.CRSError,
        shapely.errors.ShapelyError,
    ):
        raise InputError(tr("{name} is not valid GeoJSON. Export it again.", name=name)) from None
    return _rows(records, series, name)


def _rows(records: list[dict[str, Any]], shapes: gpd.GeoSeries, name: str) -> list[Row]:
    outlines = in_degrees(shapes, name)
    return record_rows([{**r, "geometry": g} for r, g in zip(records, outlines, strict=True)])


def in_degrees(shapes: gpd.GeoSeries, name: str) -> np.ndarray:
    """Each shape as WKB in longitude and latitude, or None."""
    shapes = gpd.GeoSeries(shapes)
    if shapes.crs is not None:
        try:
            shapes = shapes.to_crs(4326)
        except pyproj.exceptions.ProjError:
            raise InputError(
                tr(
                    "{name} is in a coordinate system with no place on Earth. Assign it the "
                    "right one.",
                    name=name,
                )
            ) from None
    if (np.abs(shapes.bounds.to_numpy()) > [180, 90, 180, 90]).any():
        raise InputError(
            tr(
                "{name}: the coordinates are not degrees, and the file does not say what "
                "they are. Add its .prj file, or assign its coordinate system in a GIS and "
                "save it again.",
                name=name,
            )
        )
    return shapely.to_wkb(shapes.to_numpy())
