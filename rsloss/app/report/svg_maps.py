"""Municipal outlines as SVG paths, and the colours that fill them."""

import base64
import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from rsloss.app.columns import Kind, format_column, heading, kind_of
from rsloss.app.language import Language
from rsloss.app.report.colour_scales import colours, round_limits
from rsloss.app.report.page_blocks import Map, Picture

WIDTH = 1000


@dataclass(frozen=True)
class Atlas:
    """A plate carrée true to scale at its middle latitude, `WIDTH` units along its longer side."""

    west: float
    north: float
    x_per_degree: float
    y_per_degree: float
    box: tuple[float, float, float, float]
    outlines: dict[str, tuple[str, str]]
    """Each IBGE code's name and path."""

    @classmethod
    def around(cls, places: gpd.GeoDataFrame) -> Self:
        west, south, east, north = places.total_bounds
        squeeze = math.cos(math.radians((south + north) / 2))
        scale = WIDTH / max((east - west) * squeeze, north - south, 0.01)
        box = (-12, -12, (east - west) * squeeze * scale + 24, (north - south) * scale + 24)
        steps, corner = [scale * squeeze, -scale], [-west * scale * squeeze, north * scale]
        shapes = shapely.transform(places.geometry.to_numpy(), lambda at: at * steps + corner)
        dots = shapely.area(shapes) == 0
        shapes[dots] = shapely.buffer(
            shapes[dots], min(11, 220 / math.sqrt(len(places))), quad_segs=3
        )
        named = zip(places["municipality"], _paths(shapes), strict=True)
        outlines = dict(zip(map(str, places["ibge_code"]), named, strict=True))
        return cls(west, north, scale * squeeze, scale, box, outlines)

    def position(self, lon: float, lat: float) -> tuple[float, float]:
        x, y = (lon - self.west) * self.x_per_degree, (self.north - lat) * self.y_per_degree
        return round(x, 1), round(y, 1)


def _paths(shapes: np.ndarray) -> list[str]:
    parts, owners = shapely.get_parts(shapely.simplify(shapes, 0.5), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners = iter(shapely.get_coordinates(rings).tolist())
    paths = [""] * len(shapes)
    for owner, count in zip(owners[part], shapely.get_num_coordinates(rings), strict=True):
        *ring, _ = islice(corners, count)
        paths[owner] += "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in ring) + "Z"
    return paths


def class_edges(numbers: pd.Series, *, diverging: bool = False) -> NDArray[np.float64]:
    """Round class limits that cover `numbers`; a diverging scale has zero in its middle."""
    known = numbers.dropna().astype(float)
    low, high = (known.min(), known.max()) if len(known) else (0.0, 1.0)
    if diverging:
        high = max(-low, high)
        low = -high
    if high - low < 1e-9:
        high = low + max(abs(low), 0.01)
    return round_limits(low, high, 10 if diverging else 6)


def choropleth(
    t: Language,
    atlas: Atlas,
    rows: pd.DataFrame,
    columns: Sequence[str],
    *,
    title: str,
    reading: str,
    edges: NDArray[np.float64] | None = None,
    palette: str = "YlOrBr",
    coverage: float | None = None,
    wide: bool = False,
    pins: Sequence[tuple[float, float, str]] = (),
) -> Map:
    """Colour by the first of `columns`, and show all of them on hover."""
    rows = rows[rows[columns[0]].notna()]
    edges = class_edges(rows[columns[0]]) if edges is None else edges
    fills = colours(palette, len(edges) - 1)
    classes = np.searchsorted(edges[1:-1], rows[columns[0]].to_numpy(float), side="right")
    texts = [
        [f"{heading(t, name)}: {text}" for text in format_column(t, rows[name])]
        for name in columns
        if name in rows
    ]
    legend = list(zip(fills, _class_labels(t, edges, kind_of(rows[columns[0]])), strict=True))
    if edges[0] < 0 and len(rows):  # Half of a diverging scale is often unused.
        legend = legend[classes.min() : classes.max() + 1]
    if atlas.outlines.keys() - set(rows["ibge_code"].astype(str)):
        legend.append(("", t("no figure")))
    return Map(
        title=title,
        reading=reading,
        coverage=coverage,
        wide=wide,
        pins=pins,
        places={
            str(code): (fills[step], "\n".join(lines))
            for code, step, *lines in zip(rows["ibge_code"], classes, *texts, strict=True)
        },
        legend=legend,
    )


def _class_labels(t: Language, edges: NDArray[np.float64], kind: Kind) -> list[str]:
    scale, unit = (100.0, "%") if kind is Kind.SHARE else (1.0, "")
    if kind is Kind.MONEY:
        size, word = t.money_unit(2 * np.abs(edges).max())
        scale, unit = 1 / size, f" {word}"
    limits = [t.format("{:,g}", round(edge * scale, 8)) for edge in edges]
    return [t("{low} to {high}", low=low, high=high) + unit for low, high in pairwise(limits)]


def picture(
    atlas: Atlas,
    classes: NDArray[np.integer],
    bounds: tuple[float, float, float, float],
    key: dict[int, tuple[str, str]],
    *,
    title: str,
    reading: str,
    coverage: float | None = None,
) -> Picture:
    """A classed raster in geographic coordinates. Classes outside `key` are transparent."""
    from PIL import Image

    pixels = np.zeros((*classes.shape, 4), np.uint8)
    for value, (colour, _) in key.items():
        pixels[classes == value] = (*bytes.fromhex(colour[1:]), 255)
    png = io.BytesIO()
    Image.fromarray(pixels).save(png, format="png")
    west, south, east, north = bounds
    (left, top), (right, bottom) = atlas.position(west, north), atlas.position(east, south)
    return Picture(
        title=title,
        reading=reading,
        coverage=coverage,
        source=f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}",
        box=(left, top, right - left, bottom - top),
        legend=list(dict.fromkeys(key.values())),
    )
