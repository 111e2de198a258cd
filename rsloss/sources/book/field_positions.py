"""Where a policy's field lies, and whether that can be its own."""

import numpy as np
import pandas as pd
import shapely

from rsloss.earth import area_ha
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.doubtful_cells import emptied, policy_labels, rows_named
from rsloss.sources.places.gazetteer import Gazetteer, listed, locate
from rsloss.sources.tables.numerals import parse_number
from rsloss.sources.tables.quantities import is_swapped, parse_shape
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.speech import tr

_KM_PER_DEGREE = 111.2
# Farms straddle borders, and outlines of municipalities are simplified.
_PAST_BORDER_KM = 5
_FROM_SEAT_KM = 200


def whereabouts(table: Table, gazetteer: Gazetteer) -> pd.DataFrame:
    """The municipality as named, or else the one that holds the row's position."""
    if "geometry" not in table and "lon" not in table:
        return locate(table, gazetteer)
    geometry = _with_axes_in_order(table, _fields(table))
    points = shapely.point_on_surface(geometry)
    is_named = (table.text("ibge_code") != "") | (table.text("municipality") != "")
    # In a file of fields alone, a row with no shape is placed by its policy.
    by_name = is_named | (shapely.is_missing(points) & ("sum_insured" in table))
    codes = gazetteer.containing(points)
    names = np.array([gazetteer.names.get(code, "") for code in codes], object)
    named = locate(table.where(by_name), gazetteer)
    codes[by_name], names[by_name] = named["ibge_code"], named["municipality"]
    frame = pd.DataFrame({"ibge_code": codes, "municipality": names})
    frame = frame.assign(lon=shapely.get_x(points), lat=shapely.get_y(points))
    is_outline = shapely.area(geometry) > 0
    geometry[~is_outline] = None
    if not is_outline.any():
        return frame
    frame = frame.assign(geometry=geometry)
    return frame if "area_ha" in table else frame.assign(area_ha=area_ha(geometry))


def angles(table: Table, name: str) -> np.ndarray:
    """Angles have no thousands, so either mark is a decimal one. Text becomes infinity."""

    def parse(text: str) -> float:
        value = parse_number(text.replace(",", "."), ".")
        return np.inf if value is None else value

    return each_distinct(table.text(name), parse, float)


def _fields(table: Table) -> np.ndarray:
    """Each row's outline, or else its point; None where it has neither that can be right."""
    found = np.full(len(table), None, object)
    if "geometry" in table:
        found = each_distinct(table.cells["geometry"], parse_shape)
        is_given = each_distinct(table.cells["geometry"], lambda cell: cell not in ("", "-"), bool)
        is_given &= ~shapely.is_empty(found)
        in_degrees = (np.abs(shapely.bounds(found)) <= [180, 90, 180, 90]).all(axis=1)
        remedy = tr("Export the outlines as WKT in degrees (EPSG:4326), or as a GeoPackage.")
        if is_given.any() and not in_degrees.any():
            table.refuse(
                is_given, "geometry", tr("is not WKT, or not in degrees. {remedy}", remedy=remedy)
            )
        emptied(table, "geometry", np.where(is_given, 1.0, np.nan), in_degrees, remedy)
        found[~in_degrees] = None
    if ("lon" in table) != ("lat" in table):
        raise InputError(
            tr("{name} has only one of longitude and latitude. Add the other.", name=table.name)
        )
    if "lon" in table:
        lon, lat = angles(table, "lon"), angles(table, "lat")
        remedy = tr("Give longitude and latitude in decimal degrees.")
        lon, lat = (
            emptied(table, "lon", lon, (np.abs(lon) <= 180) & (lon != 0) & ~np.isnan(lat), remedy),
            emptied(table, "lat", lat, (np.abs(lat) <= 90) & ~np.isnan(lon), remedy),
        )
        is_point = shapely.is_missing(found) & ~np.isnan(lon + lat)
        found[is_point] = shapely.points(np.c_[lon, lat][is_point])
    return found


def _with_axes_in_order(table: Table, fields: np.ndarray) -> np.ndarray:
    if (swapped := is_swapped(*shapely.bounds(fields).T[:2])).any():
        fields[swapped] = shapely.transform(fields[swapped], lambda points: points[:, ::-1])
        table.notices.append(
            Notice(
                "{file}: longitude and latitude were the wrong way round, and were exchanged, in "
                "{count:,} {count:row|rows}: {rows}.",
                rows_named(table, swapped),
                serious=True,
            )
        )
    return fields


def without_stray_fields(
    policies: pd.DataFrame, places: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[Notice]]:
    """The policies without the positions and outlines that lie outside their municipality."""
    position = list(policies.columns.intersection(["lon", "lat", "geometry"]))
    if places is None or not position:
        return policies, []
    points = np.full(len(policies), None, object)
    if "geometry" in policies:
        outlines = policies["geometry"].to_numpy(object, na_value=None)
        points = shapely.point_on_surface(outlines)
    if "lon" in policies:
        is_point = shapely.is_missing(points) & policies["lon"].notna().to_numpy()
        points[is_point] = shapely.points(policies[["lon", "lat"]].to_numpy(float)[is_point])
    own = _own_places(policies["ibge_code"], places)
    km = _km_apart(own, points)
    is_stray = km > np.where(shapely.get_dimensions(own) == 2, _PAST_BORDER_KM, _FROM_SEAT_KM)
    if not is_stray.any():
        return policies, []
    stray = policies[is_stray]
    named = zip(policy_labels(stray), stray["municipality"], km[is_stray], strict=True)
    notice = Notice(
        "{count:,} {count:field lies|fields lie} outside the municipality of the policy: "
        "{policies}. The position was not used, so a sum insured of {amount:,.0f} is settled on "
        "the municipality's yield.",
        {
            "count": len(stray),
            "policies": listed(f"{policy} ({town}, {far:.0f} km)" for policy, town, far in named),
            "amount": float(stray["sum_insured"].sum()),
        },
        serious=True,
    )
    cleared = {
        name: np.where(is_stray, None if name == "geometry" else np.nan, policies[name])
        for name in position
    }
    return policies.assign(**cleared), [notice]


def _own_places(codes: pd.Series, places: pd.DataFrame) -> np.ndarray:
    """The outline of each code's municipality, or else its seat, or None."""
    if "geometry" in places:
        shapes = places["geometry"].to_numpy()
    elif "lon" in places:
        shapes = shapely.points(places[["lon", "lat"]].to_numpy(float))
    else:
        return np.full(len(codes), None, object)
    return np.append(shapes, np.array([None]))[pd.Index(places["ibge_code"]).get_indexer(codes)]


def _km_apart(places: np.ndarray, points: np.ndarray) -> np.ndarray:
    km = np.zeros(len(points))
    shapely.prepare(places)
    is_out = shapely.is_geometry(places) & shapely.is_geometry(points)
    is_out &= ~shapely.intersects(places, points)
    ends = shapely.get_coordinates(shapely.shortest_line(places[is_out], points[is_out]))
    east, north = (ends[1::2] - ends[::2]).T
    km[is_out] = _KM_PER_DEGREE * np.hypot(east * np.cos(np.radians(ends[::2, 1])), north)
    return km
