"""Simulated Terra, Aqua and VIIRS over one scene, each with a known difference from Terra."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from affine import Affine
from scipy.interpolate import CubicSpline

from rsloss.imagery import open_archive
from rsloss.losses import forecast_yields


@pytest.fixture
def fly(scene, write_raster):
    """Write another sensor's view of the scene's composites, `delay` days after each of Terra's."""
    days = [day.toordinal() for day in scene.dates()]
    truth = CubicSpline(days, scene.ndvi(), bc_type="natural")

    def write(product, composites, *, gain=1.0, bias=0.0, delay=0, season=2022, cloudy=(), **place):
        step = 2 if product.endswith("A1") else 1
        # Rank 2 is snow to MODIS and acceptable to VIIRS.
        clear, cloud = (2, 9) if product[0] == "V" else (0, 3)
        for t in composites:
            ndvi = gain * truth(days[t] + delay)[::step, ::step] + bias
            layers = [np.rint(ndvi * 1e4), np.full(ndvi.shape, clear)]
            if t in cloudy:
                layers[0][:2], layers[1][:2] = 1500, cloud
            first = scene.dates(season)[t] + timedelta(delay)
            write_raster(
                scene.folder / f"{product}.A{first:%Y%j}.tif",
                np.array(layers, "int16"),
                names=["NDVI", "pixel_reliability"],
                **{"transform": scene.origin @ Affine.scale(step)} | place,
            )

    return write


def said(notices, serious):
    return " ".join(str(notice) for notice in notices if notice.serious == serious)


@pytest.mark.parametrize("product", ["VNP13A1", "VJ113A1", "VJ213A1"])
def test_viirs_follows_terra_at_terras_level_and_on_its_dates(scene, fly, product):
    scene.write()
    scene.remove(*range(7, 15))
    fly(product, range(15), gain=1.05, bias=0.02, cloudy=(2, 5))
    fly(product, range(7), gain=1.05, bias=0.02, delay=8)
    archive, found = scene.archive(), scene.measure()
    assert archive.dates == tuple(scene.dates())
    np.testing.assert_allclose(archive.to_xarray()["ndvi"], scene.ndvi(), atol=3e-4)
    np.testing.assert_allclose(found.zones["biomass"], scene.biomass(), rtol=3e-4)
    row = archive.joined.table().iloc[0]
    assert (row["composites_compared"], row["composites_used"]) == (7, 8)
    assert row["ndvi_gain"] == pytest.approx(1 / 1.05, abs=1e-3)
    assert f"{product} fills what MOD13Q1 lacks" in said(archive.notices, serious=False)
    assert f"4 composites of 2021/22 come from {product}" in said(found.notices, serious=False)
    assert archive.describe()["sensor"].tolist() == ["MOD13Q1"] * 7 + [product] * 8


def test_without_an_overlap_the_difference_stays_and_is_serious(scene, fly):
    scene.write()
    scene.remove(*range(7, 15))
    fly("VJ113A1", range(7, 15), bias=0.04)
    archive = scene.archive()
    assert "no overlap" in said(archive.notices, serious=True)
    np.testing.assert_allclose(archive.to_xarray()["ndvi"][7:], scene.ndvi()[7:] + 0.04, atol=1e-4)
    fly("VJ113A1", range(4, 7), bias=0.04)
    archive = scene.archive()
    assert "differs by +0.040" in said(archive.notices, serious=False)
    np.testing.assert_allclose(archive.to_xarray()["ndvi"], scene.ndvi(), atol=1e-4)


@pytest.mark.parametrize(("first", "corrected"), [(0, True), (7, False)])
def test_larger_pixels_that_mix_soy_with_pasture_are_no_loss(scene, write_raster, first, corrected):
    ndvi = scene.ndvi()
    ndvi[:, 7:] = 0.5
    scene.write(ndvi)
    scene.remove(*range(8, 15))
    coarse = ndvi.reshape(15, 6, 2, 10, 2).mean(axis=(2, 4)).astype("float32")
    for day, values in zip(scene.dates()[first:], coarse[first:], strict=True):
        place = scene.origin @ Affine.scale(2)
        write_raster(scene.folder / f"VJ113A1_{day}.tif", values, transform=place)
    found = scene.measure()
    peak = found.series.query("date == '2022-01-17'")["ndvi"]
    # A seventh of the soy shares its pixel with as much pasture.
    np.testing.assert_allclose(peak, 0.85 - (not corrected) * (0.85 - 0.5) / 14, atol=0.002)
    assert ("too little growing soy" in said(found.notices, serious=True)) != corrected


def test_viirs_fills_a_gap_at_sowing_and_a_missing_tile(scene, fly):
    scene.write(columns=slice(0, 10))
    scene.write(columns=slice(10, 20), tile="h14v11")
    scene.remove(0, 1, 2, 3)
    scene.remove(7, 8, tile="h14v11")
    fly("VJ113A1", range(15), bias=0.05)
    found = scene.measure()
    np.testing.assert_allclose(found.zones["soy_ha"], 80 * scene.pixel_ha, rtol=0.005)
    np.testing.assert_allclose(found.zones["biomass"], scene.biomass(), rtol=1e-4)
    assert (found.missing, found.clear_share) == ((), pytest.approx(1))


def test_a_sensor_that_never_met_terra_is_linked_through_one_that_did(scene, fly):
    scene.write()
    scene.remove(*range(5, 15))
    fly("VNP13A1", range(10), bias=0.03)
    fly("VJ213A1", range(6, 15), bias=-0.02)
    archive = scene.archive()
    table = archive.joined.table()
    assert table["compared_with"].tolist() == ["MOD13Q1", "VNP13A1"]
    np.testing.assert_allclose(table["ndvi_difference"], [0.03, -0.02], atol=1e-4)
    np.testing.assert_allclose(archive.to_xarray()["ndvi"], scene.ndvi(), atol=2e-4)


@pytest.mark.parametrize("product", ["MYD13Q1", "MYD13A1"])
def test_aqua_follows_terra_and_is_compared_with_terras_seasons(scene, fly, product):
    scene.write()
    scene.write(season=2023)
    for day in scene.dates(2023)[5:]:
        for file in scene.folder.glob(f"*A{day:%Y%j}*"):
            file.unlink()
    for season in (2022, 2023):
        fly(product, range(14), bias=0.03, delay=8, season=season)
    assert scene.archive().joined.table()["ndvi_difference"][0] == pytest.approx(0.03, abs=0.003)
    found = scene.measure(season=2023, soy_map="previous_season")
    assert found.missing == ()
    np.testing.assert_allclose(found.zones["biomass"], scene.biomass(), rtol=0.01)
    series = found.series.query("ibge_code == 2").set_index("date")["ndvi"]
    on_terras_dates = series[pd.to_datetime(scene.dates(2023)[3:11])]
    np.testing.assert_allclose(on_terras_dates, scene.soy[3:11], atol=0.01)
    line = {"method": "given", "intercept": 0, "slope": 1}
    forecast = forecast_yields(found.series, None, season=2023, window=scene.window, **line)
    np.testing.assert_allclose(forecast.table["yield_kg_ha"], scene.biomass(), rtol=0.01)


def test_the_study_can_choose_the_sensor_that_sets_the_level(scene, fly):
    scene.write()
    fly("VJ113A1", range(8, 15), bias=0.04)
    archive = open_archive(scene.folder.iterdir(), sensor="VJ113A1")
    np.testing.assert_allclose(archive.to_xarray()["ndvi"], scene.ndvi() + 0.04, atol=2e-4)


def test_a_sensor_on_another_projection_is_put_in_its_place(scene, write_raster):
    scene.write()
    scene.remove(*range(9, 15))
    west, south, east, north = scene.municipalities().total_bounds
    size = (north - south) / 6
    place = {"crs": "EPSG:4326", "transform": Affine(size, 0, west, 0, -size, north)}
    for day, ndvi in zip(scene.dates(), scene.ndvi(), strict=True):
        values = np.repeat(ndvi[::2, :1] + 0.03, int((east - west) / size) + 1, axis=1)
        write_raster(scene.folder / f"VJ113A1_{day}.tif", values.astype("float32"), **place)
    np.testing.assert_allclose(scene.measure().zones["biomass"], scene.biomass(), rtol=1e-3)


def test_a_later_overlap_changes_nothing_before_it_and_no_stale_level_is_used(scene, fly, tmp_path):
    scene.write(season=2021)
    scene.write()
    scene.remove(5, 6)
    fly("VJ113A1", range(8), bias=0.04)
    options = {"soy_map": "previous_season", "cache_dir": tmp_path / "cache"}
    january = options | {"as_of": date(2022, 1, 20)}
    before, whole = scene.measure(**january), scene.measure(**options)
    fly("VJ113A1", range(15), bias=-0.04, season=2023)
    scene.write(season=2023)
    pd.testing.assert_frame_equal(scene.measure(**january).zones, before.zones)
    assert scene.measure(**options).zones["biomass"][0] > whole.zones["biomass"][0] + 1
