"""A simulated season measured end to end, against figures worked out by hand."""

import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely
from pandas.testing import assert_frame_equal

from rsloss.errors import InputError
from rsloss.imagery import compare_planted_area, grid, measure_season, municipal_means


def assert_same(one, other):
    for table in ("series", "zones", "histogram"):
        assert_frame_equal(getattr(one, table), getattr(other, table), rtol=1e-6)


def said(result):
    return " ".join(map(str, result.notices))


def test_soy_area_series_and_biomass(scene):
    scene.write()
    found = scene.measure()
    # MODIS's sphere and the ellipsoid differ in area by 0.2% here.
    np.testing.assert_allclose(found.zones["soy_ha"], 80 * scene.pixel_ha, rtol=0.005)
    np.testing.assert_allclose(found.zones["soy_ha"] / found.zones["covered_ha"], 2 / 3, rtol=1e-4)
    np.testing.assert_allclose(found.zones["biomass"], scene.biomass(), rtol=1e-6)
    np.testing.assert_allclose(found.series.query("ibge_code == 1")["ndvi"], scene.soy[1:13])
    np.testing.assert_allclose(found.histogram["biomass"], scene.biomass(), atol=0.04)
    np.testing.assert_allclose(found.histogram["area_ha"], found.zones["valid_soy_ha"])
    assert (found.clear_share, found.last_date) == (pytest.approx(1), date(2022, 4, 6))
    assert found.notices == found.missing == ()


def test_tiles_windows_and_workers_do_not_change_the_result(scene, monkeypatch):
    rng = np.random.default_rng(1)
    ndvi = scene.ndvi() + rng.normal(0, 0.02, (15, 12, 20))
    cloudy = rng.random(ndvi.shape) < 0.2
    scene.write(ndvi, cloudy)
    whole = scene.measure()
    scene.write(ndvi, cloudy, columns=slice(0, 7))
    scene.write(ndvi, cloudy, columns=slice(7, 20), tile="h14v11")
    monkeypatch.setattr(grid, "_WINDOW_ROWS", 8)
    monkeypatch.setattr(grid, "_WINDOW_COLUMNS", 12)
    far_away = scene.measure(map_tasks=lambda f, tasks: map(pickle.loads(pickle.dumps(f)), tasks))
    assert_same(far_away, whole)


@pytest.mark.parametrize(
    ("dates", "as_of"), [([6, 7], None), ([3, 4, 5], None), ([4, 5], date(2021, 12, 18))]
)
def test_clouds_at_the_peak_or_in_green_up_cost_a_pixel_nothing(scene, dates, as_of):
    scene.write(season=2021)
    scene.write()
    clear = scene.measure(as_of=as_of, soy_map="previous_season")
    cloudy = np.zeros((15, 12, 20), bool)
    cloudy[dates, :4] = True
    scene.write(cloudy=cloudy)
    found = scene.measure(as_of=as_of, soy_map="previous_season")
    assert_frame_equal(found.histogram, clear.histogram)
    assert found.clear_share < 0.95


@pytest.mark.parametrize("composite", range(4, 10))
def test_a_missing_composite_is_reported_and_barely_moves_biomass(scene, composite):
    scene.write()
    scene.remove(composite)
    found = scene.measure()
    np.testing.assert_allclose(found.zones["biomass"], scene.biomass(), rtol=0.005)
    assert found.missing == (scene.dates()[composite],)
    assert str(found.missing[0]) in said(found)
    assert found.clear_share == pytest.approx(7 / 8)


def test_a_missing_tile_is_bridged_unless_it_hides_the_whole_peak(scene):
    for columns, tile in ((slice(0, 10), "h13v11"), (slice(10, 20), "h14v11")):
        scene.write(season=2021, columns=columns, tile=tile)
        scene.write(columns=columns, tile=tile)
    scene.remove(7, tile="h14v11")
    found = scene.measure(soy_map="previous_season")
    np.testing.assert_allclose(found.zones["biomass"], scene.biomass(), rtol=0.005)
    assert found.series["municipality"][found.series["ndvi"].isna()].tolist() == ["East"]
    scene.remove(5, 6, 8, tile="h14v11")
    found = scene.measure(soy_map="previous_season")
    assert found.zones["biomass"].isna().tolist() == [False, True]
    assert set(found.histogram["ibge_code"]) == {1}
    assert "to measure 1 municipality (East)" in said(found)


def test_the_previous_seasons_map_keeps_a_failed_field(scene):
    failed = scene.ndvi()
    failed[3:, :2] = 0.3
    scene.write(failed)
    alone = scene.measure(soy_map="previous_season")
    assert (alone.soy_map, alone.notices[0].serious) == ("this_season", True)
    np.testing.assert_allclose(alone.zones["biomass"], scene.biomass(), rtol=1e-6)
    scene.write(season=2021)
    found = scene.measure(soy_map="previous_season")
    expected = 0.75 * scene.biomass() + 0.25 * 0.3 * 109
    np.testing.assert_allclose(found.zones["biomass"], expected, rtol=1e-6)


def test_nothing_after_as_of_matters_even_to_the_soy_map(scene):
    scene.write()
    before = scene.measure(as_of=date(2022, 1, 31))
    changed = scene.ndvi()
    changed[8:] = np.random.default_rng(0).uniform(0, 1, changed[8:].shape)
    scene.write(changed)
    assert_same(scene.measure(as_of=date(2022, 1, 31)), before)
    assert before.window[1] == before.last_date == date(2022, 1, 16)
    assert scene.measure(as_of=date(2022, 2, 1)).dates[-1] == date(2022, 1, 17)


def test_the_series_replays_what_was_known_at_each_composite(scene):
    ndvi = scene.ndvi() - 0.5 * (np.random.default_rng(2).random((15, 12, 20)) < 0.15)
    scene.write(ndvi)
    for file in scene.folder.glob("*reliability.tif"):
        file.unlink()
    whole = scene.measure(soy_map="none").series.query("ibge_code == 1").set_index("date")
    cut = scene.measure(soy_map="none", as_of=date(2022, 2, 17)).series.query("ibge_code == 1")
    replay = [*whole["ndvi"][:"2022-01-17"], whole["ndvi_when_new"]["2022-02-02"]]
    np.testing.assert_allclose(cut["ndvi"], replay)
    assert replay[-1] != whole["ndvi"]["2022-02-02"]


def test_pixels_own_dates_shift_the_curve_across_new_year(scene, write_raster):
    scene.write()
    days = np.array([day.toordinal() for day in scene.dates()]) + 14
    for first, own in zip(scene.dates(), days.tolist(), strict=True):
        name = f"MOD13Q1.A{first:%Y%j}.250m_16_days_composite_day_of_the_year.tif"
        day_of_year = date.fromordinal(own).timetuple().tm_yday
        write_raster(scene.folder / name, np.full((12, 20), day_of_year, "int16"))
    daily = np.interp(date(2021, 11, 1).toordinal() + np.arange(110), days, scene.soy)
    expected = np.sum(daily[1:] + daily[:-1]) / 2
    np.testing.assert_allclose(scene.measure().zones["biomass"], expected, rtol=1e-6)


def test_insured_outlines_and_points_are_measured_one_by_one(scene):
    ndvi = scene.ndvi()
    ndvi[3:, :2, :4] = 0.3
    scene.write(ndvi)
    farmhouse = scene.box(14, 8, 15, 9).centroid
    fields = pd.DataFrame(
        {
            "ibge_code": pd.array([1, None, 2, 2, 2], dtype="Int64"),
            "geometry": [scene.box(1, 1, 3, 3), scene.box(5, 5, 5.5, 5.5), None, None, None],
            "lon": [np.nan, np.nan, farmhouse.x, -40, np.nan],
            "lat": [np.nan, np.nan, farmhouse.y, -10, np.nan],
        },
        index=[10, 11, 12, 13, 14],
    )
    found = scene.measure(fields=fields)
    assert found.fields["row"].tolist() == [10, 11, 12, 13]
    healthy = scene.biomass()
    expected = [healthy, healthy, healthy, np.nan]  # Half of the first outline is not soy.
    np.testing.assert_allclose(found.fields["biomass"], expected, rtol=1e-4)
    assert found.fields["area_ha"][0] == pytest.approx(4 * scene.pixel_ha, rel=0.005)
    assert "1 of 4 insured fields" in said(found)
    assert scene.measure(fields=fields[4:]).fields.empty


def test_tiny_partial_and_self_crossing_municipalities_get_their_true_areas(scene):
    scene.write()
    corners = [
        scene.box(x, y, x + 1e-4, y + 1e-4).centroid for x, y in ((2, 2), (6, 6), (6, 2), (2, 6))
    ]
    outlines = [scene.box(1.1, 1.1, 1.4, 1.4), scene.box(15, 0, 35, 8), shapely.Polygon(corners)]
    places = pd.DataFrame(
        {"ibge_code": [1, 2, 3], "municipality": list("ABC"), "geometry": outlines}
    )
    found = measure_season(scene.archive(), places, season=2022, window=scene.window)
    pixels = found.zones["covered_ha"] / scene.pixel_ha
    np.testing.assert_allclose(pixels, [0.09, 40, 8], rtol=0.005)
    np.testing.assert_allclose(found.zones["biomass"], scene.biomass(), rtol=1e-6)
    assert "less than 80% of 1 municipality (B)" in said(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"season": 2019}, "no composite falls between 2018-11-01 and 2019-02-18"),
        ({"as_of": date(2021, 11, 20)}, "soy map of 2022 needs"),
        ({"soy_map": "last_year"}, "not one of"),
    ],
)
def test_a_season_that_cannot_be_measured_says_why(scene, options, message):
    scene.write()
    with pytest.raises(InputError, match=message):
        scene.measure(**options)


def test_a_season_under_way_needs_its_as_of(scene):
    scene.write(season=2021)
    scene.write()
    scene.remove(*range(6, 15))
    with pytest.raises(InputError, match=r"5 composites are missing.*losses\.as_of"):
        scene.measure(soy_map="previous_season")
    found = scene.measure(soy_map="previous_season", as_of=date(2021, 12, 25))
    assert (found.window[1], found.missing) == (date(2021, 12, 18), ())


def test_imagery_of_the_wrong_place_or_scale_is_refused(scene):
    scene.write(scene.ndvi() / 100)
    with pytest.raises(InputError, match="no green soy"):
        scene.measure(soy_map="none")
    places = scene.municipalities()
    for geometry, message in (
        (places.translate(5, 5), "touches no municipality"),
        (places.representative_point(), "need boundaries"),
    ):
        with pytest.raises(InputError, match=message):
            measure_season(
                scene.archive(), places.set_geometry(geometry), season=2022, window=scene.window
            )


def test_municipal_means_cover_all_land_in_every_season(scene):
    scene.write(season=2021)
    scene.write()
    means = municipal_means(scene.archive(), scene.municipalities()).query("ibge_code == 2")
    np.testing.assert_allclose(means["ndvi"], np.tile((2 * scene.soy + 0.82) / 3, 2), rtol=1e-4)
    assert scene.archive().seasons(scene.window) == [2021, 2022]


def test_only_large_gaps_in_covered_municipalities_are_flagged():
    zones = pd.DataFrame({"ibge_code": range(5), "municipality": list("ABCDE"), "area_ha": 5e4})
    zones = zones.assign(covered_ha=[5e4, 5e4, 5e4, 1e4, 5e4], soy_ha=[2e4, 9e3, 300, 1e3, 1e3])
    compared = compare_planted_area(zones, pd.Series([2.2e4, 3e4, 0, 3e4]))
    assert compared.table["large_gap"].tolist() == [False, True, False]
    assert "in B: 9,000 ha against 30,000 ha" in str(compared.notices[0])


def test_results_show_themselves_in_a_notebook(scene):
    from matplotlib.figure import Figure

    scene.write()
    found = scene.measure()
    assert len(found.plot(Figure().subplots()).lines) == 2
    assert "West" in found._repr_html_()
    assert "2021-12-03" in scene.archive()._repr_html_()
