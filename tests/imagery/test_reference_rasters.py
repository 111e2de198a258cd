"""Real imagery, against what rasterio, pyhdf and the data's own labels say."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from rsloss.earth import SINUSOIDAL
from rsloss.errors import InputError
from rsloss.imagery import (
    Thresholds,
    measure_season,
    open_archive,
    open_soy_mask,
    train_classifier,
)
from rsloss.imagery.classifier import cubes_of_series
from rsloss.imagery.grid import Grid
from rsloss.imagery.thresholds import SOY
from rsloss.sources import read_municipalities, read_soy_samples

COARSE = {"scale": 0.003937, "offset": -0.1, "fill": 255, "period_days": 30}


@pytest.mark.parametrize(
    ("pattern", "options", "sensor", "dates", "first", "place", "decode"),
    [
        ("sinop_2013_14/*", {}, "MOD13Q1", 23, "2013-09-14", (-55.5, -11.7), (1e-4, 0)),
        ("sinop_2000_2017/*", {}, "MOD13Q1", 392, "2000-02-18", (-55.48, -11.68), (1e-4, 0)),
        ("mato_grosso_2007_2013/*", {}, "MOD13Q1", 160, "2007-01-01", (-55.95, -12.0), (1, 0)),
        ("mod13a2_with_quality/*", {}, "MOD13A2", 6, "2018-07-28", (-87.2, 14.1), (1e-4, 0)),
        (
            "parana_coarse_2014_15/*",
            COARSE,
            "unknown",
            24,
            "2014-01-01",
            (-53.75, -24.75),
            (1 / 254, -0.1),
        ),
    ],
)
def test_each_set_has_its_scale_dates_and_position(
    reference_data, pattern, options, sensor, dates, first, place, decode
):
    files = sorted((reference_data / "ndvi").glob(pattern))
    archive = open_archive(files, **options)
    assert (archive.sensor.name, len(archive.dates), str(archive.dates[0])) == (
        sensor,
        dates,
        first,
    )
    x, y = place
    with rasterio.open(next(file for file in files if "ndvi" in file.name.lower())) as dataset:
        if not dataset.crs.is_geographic:
            x, y = np.radians([x * np.cos(np.radians(y)), y]) * 6371007.181
        stored = next(dataset.sample([(x, y)]))[0]
    view = archive.to_xarray(bounds=shapely.Point(place).buffer(1e-6).bounds)
    ndvi = view["ndvi"].sel(x=x, y=y, method="nearest")[0]
    assert float(ndvi) == pytest.approx(stored * decode[0] + decode[1], abs=1e-4)
    assert 0.1 < ndvi < 1


def test_sinop_has_no_value_out_of_range(reference_data):
    ndvi = open_archive(reference_data.glob("ndvi/sinop_2013_14/*")).to_xarray()["ndvi"]
    assert -0.2 <= ndvi.min() < 0
    assert ndvi.max() <= 1


def test_red_and_nir_match_the_ndvi_layer(reference_data):
    folder = reference_data / "ndvi/mato_grosso_2007_2013"
    given = open_archive(folder / "ndvi.tif").to_xarray()["ndvi"]
    derived = open_archive([folder / "red.tif", folder / "nir.tif"]).to_xarray()["ndvi"]
    assert np.mean(np.abs(given - derived).values <= 2e-4) > 0.999


def test_vi_quality_and_reliability_agree(reference_data):
    folder = reference_data / "ndvi/mod13a2_with_quality"
    by_rank, by_bits = (
        open_archive([*folder.glob("*A2018209*NDVI.tif"), *folder.glob(f"*A2018209*{layer}.tif")])
        for layer in ("reliability", "Quality")
    )
    ranked, flagged = by_rank.to_xarray(), by_bits.to_xarray()
    land = ranked["ndvi"].notnull().values
    assert np.mean((ranked["clear"] == flagged["clear"]).values[land]) > 0.95


def test_an_hdf4_granule(reference_data):
    hdf = pytest.importorskip("pyhdf.SD")
    (file,) = reference_data.glob("formats/*.hdf")
    archive = open_archive(file)
    stored = hdf.SD(str(file)).select("1 km 16 days NDVI")[:]
    np.testing.assert_allclose(archive.to_xarray()["ndvi"][0], stored / 1e4, atol=1e-6)
    assert (archive.sensor.name, archive.dates) == ("MOD13A2", (date(2016, 5, 24),))
    assert archive.grid.lon_lat_bounds[3] == pytest.approx(np.degrees(5608858.446 / 6371007.181))


def test_another_product_is_refused_by_name(reference_data):
    with pytest.raises(InputError, match="this is MCD12Q2"):
        open_archive(reference_data.glob("formats/MCD12Q2*"))


def test_mapbiomas_keeps_its_soy_area_and_place_on_the_modis_grid(reference_data):
    (file,) = reference_data.glob("formats/mapbiomas*")
    with rasterio.open(file) as dataset:
        lon, lat = dataset.transform @ (np.argwhere(dataset.read(1) == 39).T[::-1] + 0.5)
        soy_m2 = np.sum(np.cos(np.radians(lat))) * (np.radians(dataset.res[0]) * 6371007.181) ** 2
    grid = Grid(SINUSOIDAL, -5_190_000, -1_715_000, 231.656, 231.656, 620, 330)
    mask = open_soy_mask(file)
    _, fraction = mask.draw(grid, grid.whole)
    assert mask.year == 2022
    assert fraction.sum() * 231.656**2 == pytest.approx(soy_m2, rel=0.005)
    centre = np.average(np.indices((330, 620)).reshape(2, -1)[::-1] + 0.5, 1, fraction)
    np.testing.assert_allclose(centre, grid.to_pixels(np.c_[lon, lat]).mean(axis=0), atol=0.3)


def test_soy_against_the_rest_on_labelled_series(reference_data):
    samples = read_soy_samples(reference_data / "ndvi/mato_grosso_labelled_series.csv.gz").table
    mapped = pd.concat(
        pd.Series(Thresholds().classify(cube, season) == SOY, ids)
        for ids, cube, season in cubes_of_series(samples)
    )
    truth = samples.groupby("sample_id")["is_soy"].first()
    assert len(truth) == 1892
    assert (mapped[truth.index] == truth).mean() >= 0.93
    assert train_classifier(samples).accuracy >= 0.96


def test_sinop_soy_is_a_plausible_share_with_a_plausible_curve(reference_data):
    found = measure_season(
        open_archive(reference_data.glob("ndvi/sinop_2013_14/*.jp2"), sensor="MOD13Q1"),
        read_municipalities(reference_data / "geo/mato_grosso.geojson").table,
        season=2014,
        window=("10-16", "02-02"),
        soy_map="this_season",
    )
    assert len(found.zones) == 4
    assert 0.2 < found.zones["soy_ha"].sum() / found.zones["covered_ha"].sum() < 0.45
    assert found.series.groupby("date")["ndvi"].mean().idxmax().month in (12, 1)


def test_coarse_pixels_still_cover_every_municipality(reference_data):
    found = measure_season(
        open_archive(reference_data.glob("ndvi/parana_coarse_2014_15/*.tif"), **COARSE),
        read_municipalities(reference_data / "geo/parana.geojson").table,
        season=2015,
        window=("10-01", "03-31"),
        soy_map="none",
    )
    assert found.zones["biomass"].count() == 399
    assert found.zones["covered_ha"].sum() == pytest.approx(19.93e6, rel=0.005)  # Paraná's area.
