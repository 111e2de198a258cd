"""Municipal outlines, or points where outlines are not needed."""

import geopandas as gpd
import numpy as np
import shapely

from rsloss.errors import InputError
from rsloss.sources.places.gazetteer import Gazetteer, locate
from rsloss.sources.places.states import state_of
from rsloss.sources.reading import Reading, columns_of, notices_of, read_tables
from rsloss.sources.tables.headers import NAMED_PLACE, POSITION, Format
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.quantities import shapes
from rsloss.sources.tables.table import Table
from rsloss.speech import tr

_FORMAT = Format(
    {**NAMED_PLACE, **POSITION, "ibge_code": (*NAMED_PLACE["ibge_code"], "id", "featureid")},
    needs=[["ibge_code"], ["geometry", "lon"]],
)


def read_municipalities(
    paths: Paths, *, state: str | int | None = None, layout: Layout | None = None
) -> Reading:
    """A GeoDataFrame in EPSG:4326 with a row for each municipality, or each one of `state`.

    The columns are `ibge_code`, `municipality`, `state`, `lon`, `lat` and `geometry`. The
    position is the outline's centroid, or a point inside it where the centroid is not.
    """
    tables = read_tables(paths, _FORMAT, kind="municipalities", layout=layout)
    outlines: dict[int, list[shapely.Geometry]] = {}
    names: dict[int, str] = {}
    for table in tables:
        _gather(table, outlines, names)
    home = Gazetteer(state=state).home
    codes = sorted(code for code in outlines if home is None or state_of(code) == home)
    if not codes:
        raise InputError(
            tr(
                "{name} has no municipality of {state}. Give that state's file.",
                name=tables[0].name,
                state=state,
            )
        )
    geometry = np.array([_joined(outlines[code]) for code in codes], object)
    centres = shapely.centroid(geometry)
    centres = np.where(
        shapely.intersects(geometry, centres), centres, shapely.point_on_surface(geometry)
    )
    columns = {
        "ibge_code": np.array(codes, np.int64),
        "municipality": [names[code] or str(code) for code in codes],
        "state": [found.abbreviation if (found := state_of(code)) else "" for code in codes],
        "lon": shapely.get_x(centres),
        "lat": shapely.get_y(centres),
    }
    return Reading(
        gpd.GeoDataFrame(columns, geometry=geometry, crs=4326),
        tuple(notices_of(tables)),
        columns_of(tables),
    )


def _gather(
    table: Table, outlines: dict[int, list[shapely.Geometry]], names: dict[int, str]
) -> None:
    """Add a table's shapes. A municipality may come in several features, such as its islands."""
    table.refuse(table.text("ibge_code") == "", "ibge_code", tr("is no IBGE code. Fill it in."))
    places = locate(table, Gazetteer())
    rows = zip(places["ibge_code"], places["municipality"], shapes(table), strict=True)
    for index, (code, name, shape) in enumerate(rows):
        if shape is None or shapely.get_dimensions(shape) == 1:
            raise InputError(
                tr(
                    "{table}: {name} has no outline or position. Give it one, or remove it.",
                    table=table.place(index),
                    name=name or code,
                )
            )
        earlier = outlines.setdefault(code, [])
        is_other = name and names.get(code) not in (None, "", name)
        if is_other or (earlier and shape.area == earlier[0].area == 0 and shape != earlier[0]):
            raise InputError(
                tr(
                    "{table}: {code} is also the code of another place, {names}. Correct one "
                    "of them.",
                    table=table.place(index),
                    code=code,
                    names=names[code],
                )
            )
        earlier.append(shape)
        names[code] = name or names.get(code, "")


def _joined(parts: list[shapely.Geometry]) -> shapely.Geometry:
    return parts[0] if len(parts) == 1 else shapely.union_all([p for p in parts if p.area] or parts)
