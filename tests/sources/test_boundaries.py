import json
import shutil

import numpy as np
import pandas as pd
import pytest
import shapely

from rsloss.errors import InputError
from rsloss.sources import neighbours, read_municipalities


def as_ibge_publishes(places, crs):
    layer = places.to_crs(crs).rename(columns={"municipality": "NM_MUN"})
    return layer.assign(CD_MUN=layer["ibge_code"].astype(str))[["CD_MUN", "NM_MUN", "geometry"]]


@pytest.mark.parametrize("crs", [4674, 5880])
@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "zip"])
def test_any_format_and_coordinate_system_gives_degrees(suffix, crs, places, tmp_path):
    folder = tmp_path / "malha"
    folder.mkdir()
    path = folder / f"municipios.{suffix.replace('zip', 'shp')}"
    as_ibge_publishes(places, crs).to_file(path)
    if suffix == "zip":
        path = shutil.make_archive(tmp_path / "São Paulo", "zip", tmp_path, "malha")
    found, expected = read_municipalities(path).table, places.sort_values("ibge_code")
    assert found.crs == 4326
    for name in ("ibge_code", "municipality", "state"):
        assert found[name].tolist() == expected[name].tolist()
    np.testing.assert_allclose(found.bounds, expected.bounds, atol=1e-6)
    np.testing.assert_allclose(found[["lon", "lat"]], expected[["lon", "lat"]], atol=1e-6)


@pytest.mark.parametrize(("lost", "message"), [("prj", "not degrees"), ("shx", "together")])
def test_an_incomplete_shapefile_is_refused(lost, message, places, tmp_path):
    as_ibge_publishes(places, 5880).to_file(tmp_path / "m.shp")
    (tmp_path / f"m.{lost}").unlink()
    with pytest.raises(InputError, match=message):
        read_municipalities(tmp_path / "m.shp")


def collection(*features):
    listed = [
        {
            "type": "Feature",
            "properties": {"codarea": code},
            "geometry": shape and shape.__geo_interface__,
        }
        for code, shape in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed})


def test_islands_are_joined_and_crossed_outlines_mended(write):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    text = collection((9900002, bow_tie), (9900002, shapely.box(5, 0, 6, 1)))
    (row,) = read_municipalities(write(text, encoding="utf-16")).table.itertuples()
    assert row.geometry.is_valid
    assert row.geometry.area == 3
    assert row.geometry.intersects(shapely.Point(row.lon, row.lat))
    assert row.state == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection((4117909, None)), "feature 1: 4117909 has no outline"),
        ('{"type": "FeatureCollection", "features": [3]}', "not valid GeoJSON"),
        ("ibge_code,lon,lat\n4117909,-24.3,-53.8\n", "Swap the two columns"),
        ("ibge_code,lon,lat\n4117909,-53,-24\n4117909,-52,-24\n", "row 3: 4117909 is also"),
    ],
)
def test_bad_boundaries(text, message, write):
    with pytest.raises(InputError, match=message):
        read_municipalities(write(text))


def graph(shapes):
    return neighbours(pd.DataFrame({"ibge_code": range(len(shapes)), "geometry": shapes}))


def test_neighbours_share_a_border_despite_slivers_but_not_a_corner():
    squares = [shapely.box(x, y, x + 0.1998, y + 0.1998) for y in (0, 0.2) for x in (0, 0.2)]
    island = shapely.box(1, 1, 1.2, 1.2)
    assert graph([*squares, island]) == {0: (1, 2), 1: (0, 3), 2: (0, 3), 3: (1, 2), 4: ()}


def test_points_are_not_joined_across_a_wide_gap():
    cluster = np.array([(x + y / 2, y) for x in range(3) for y in range(3)]) / 10
    found = graph(shapely.points(np.vstack([cluster, cluster + 5])))
    assert all((code < 9) == (other < 9) for code, others in found.items() for other in others)
    assert found[4] == (1, 2, 3, 5, 6, 7)


def test_points_in_a_line_are_joined_to_the_next():
    found = graph(shapely.points([(x, 0) for x in range(6)]))
    assert all(x + 1 in found[x] for x in range(5))
