"""Municipalities and insured fields as polygons ready to be laid on a grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from rsloss.earth import area_ha
from rsloss.errors import InputError
from rsloss.imagery.zonal import valid_polygons
from rsloss.speech import tr

# A policy's point is often the farmhouse, so the soy around it stands for the field.
POINT_RADIUS_M = 500
_DEGREE_M = 111_195


@dataclass(frozen=True)
class Places:
    """`table` has ibge_code, area_ha and more, with a row for each of `polygons`."""

    table: pd.DataFrame
    polygons: np.ndarray


def municipal_places(municipalities: pd.DataFrame) -> Places:
    """The municipalities that have an outline, in order of code."""
    ordered = municipalities.sort_values("ibge_code")
    polygons = valid_polygons(_lon_lat_geometries(ordered))
    outlined = ~shapely.is_empty(polygons)
    if not outlined.any():
        raise InputError(
            tr(
                "inputs.municipalities holds points, but NDVI rasters need boundaries. Give "
                "a file of polygons."
            )
        )
    table = pd.DataFrame(ordered.loc[outlined, ["ibge_code", "municipality"]])
    table = table.assign(area_ha=area_ha(polygons[outlined])).reset_index(drop=True)
    return Places(table, polygons[outlined])


def field_places(fields: pd.DataFrame) -> Places:
    """Insured fields that have a position: outlines as they are, and a disc about each point."""
    geometries = _lon_lat_geometries(fields)
    if {"lon", "lat"} <= set(fields):
        lon_lat = fields[["lon", "lat"]].to_numpy(float, na_value=np.nan)
        located = shapely.is_missing(geometries) & np.isfinite(lon_lat).all(axis=1)
        geometries[located] = shapely.points(lon_lat[located])
    placed = ~shapely.is_missing(geometries) & ~shapely.is_empty(geometries)
    geometries, rows = geometries[placed], fields[placed]
    is_point = shapely.area(geometries) == 0
    geometries[is_point] = _discs(shapely.get_coordinates(shapely.centroid(geometries[is_point])))
    polygons = valid_polygons(geometries)
    outline_ha = np.where(is_point, np.nan, area_ha(polygons))
    stated_ha = rows.get("area_ha", pd.Series(np.nan, rows.index)).to_numpy(float, na_value=np.nan)
    table = pd.DataFrame(
        {
            "row": rows.index,
            "ibge_code": rows["ibge_code"].array,
            "area_ha": np.where(np.isnan(stated_ha), outline_ha, stated_ha),
        }
    )
    return Places(table, polygons)


def _lon_lat_geometries(table: pd.DataFrame) -> np.ndarray:
    if "geometry" not in table:
        return np.full(len(table), None, dtype=object)
    if getattr(table, "crs", None) is not None:
        table = table.to_crs("EPSG:4326")
    return np.array(table["geometry"].to_numpy(object, na_value=None), dtype=object)


def _discs(centres: np.ndarray) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    radius = POINT_RADIUS_M / _DEGREE_M
    lon, lat = centres[:, :1], centres[:, 1:]
    lons = lon + radius * np.cos(angles) / np.cos(np.radians(lat))
    return shapely.polygons(np.stack([lons, lat + radius * np.sin(angles)], axis=-1))
