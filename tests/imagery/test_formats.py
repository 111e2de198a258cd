"""The same pixels saved in the ways that users have them, and files that must be refused."""

from datetime import date

import numpy as np
import pytest
from affine import Affine

from rsloss.errors import InputError
from rsloss.imagery import archive as archive_module
from rsloss.imagery import containers, open_archive
from rsloss.imagery.file_names import date_in, layer_in

STORED = np.array([[[8123, -3000, 0], [-150, 10000, 4500]]] * 2, np.int16)
NDVI = np.where(STORED == -3000, np.nan, STORED / 1e4)
DATES = (date(2021, 12, 3), date(2021, 12, 19))
NAME = "MOD13Q1.A2021337.h13v11.061.250m_16_days_{}.tif"


@pytest.mark.parametrize(
    ("name", "day", "layer"),
    [
        ("MOD13Q1.A2018209.h13v11.061.2018227125009.250m_16_days_NDVI", "2018-07-28", "ndvi"),
        ("MOD13Q1.061__250m_16_days_NDVI_doy2010001_aid0001", "2010-01-01", "ndvi"),
        ("MOD13Q1.061__250m_16_days_VI_Quality_doy2000049000000_aid0001", "2000-02-18", "quality"),
        ("MOD13Q1_Rely_2016_273", "2016-09-29", "reliability"),
        ("MOD13Q1_DOY_2016_273", "2016-09-29", "day"),
        ("TERRA_MODIS_h12v10_EVI_2013-09-14", "2013-09-14", "other"),
        ("2021_12_03_sur_refl_b02", "2021-12-03", "nir"),
        ("X2021.12.03", "2021-12-03", None),
        ("filtered_20211203", "2021-12-03", None),
        ("250m 16 days red reflectance", "None", "red"),
    ],
)
def test_names_give_dates_and_layers(name, day, layer):
    assert (str(date_in(name)), layer_in(name)) == (day, layer)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (STORED, {}),
        (STORED, {"tags": {"scale_factor": 10000}, "nodata": -3000}),
        (STORED, {"crs": "+proj=sinu +datum=WGS84"}),
        (STORED.view(np.uint16), {}),
        (STORED.astype("float32"), {}),
        (STORED.astype("int32"), {}),
        (NDVI.astype("float32"), {"tags": {"scale_factor": 10000}}),
        (np.nan_to_num(NDVI, nan=-1.7e308), {"nodata": -1.7e308}),
        (np.nan_to_num(NDVI, nan=-0.3), {}),
    ],
)
def test_every_encoding_gives_the_same_ndvi_in_the_same_place(
    tmp_path, write_raster, values, options
):
    archive = open_archive(write_raster(tmp_path / NAME.format("NDVI"), values[0], **options))
    np.testing.assert_allclose(archive.to_xarray()["ndvi"][0], NDVI[0], atol=1e-6)
    assert archive.grid.lon_lat_bounds[3] == pytest.approx(-11800 / 480)


@pytest.mark.parametrize("dated_by", ["band names", "a file", "a timeline beside it"])
def test_a_stack_takes_its_dates_from(tmp_path, write_raster, dated_by):
    names = ["2021_12_03_NDVI", "2021_12_19_NDVI"] if dated_by == "band names" else []
    stack = write_raster(tmp_path / "stack.tif", STORED, names=names)
    listing = tmp_path / ("timeline" if "timeline" in dated_by else "dates.csv")
    listing.write_text("2021-12-03\n2021-12-19\n")
    archive = open_archive([stack, listing], dates=listing if dated_by == "a file" else None)
    assert (archive.dates, archive.sensor.name) == (DATES, "MOD13Q1")


def test_a_stack_with_no_dates_or_too_few_is_refused(tmp_path, write_raster):
    stack = write_raster(tmp_path / "stack_2021-12-03.tif", STORED)
    with pytest.raises(InputError, match="2 bands have no dates"):
        open_archive(stack)
    (tmp_path / "dates.csv").write_text("2021-12-03\n")
    with pytest.raises(InputError, match="lists 1 dates"):
        open_archive(stack, dates=tmp_path / "dates.csv")


@pytest.mark.parametrize(
    ("layer", "codes", "options"),
    [
        ("pixel_reliability", np.array([[0, -1, 1], [2, 3, 0]], "int8"), {"nodata": 0}),
        ("pixel_reliability", np.array([[0, np.nan, 1], [2, 3, 0]]), {}),
        ("VI_Quality", np.array([[2112, 65535, 2181], [2112 + 2**14, 2062, 2116]], "uint16"), {}),
    ],
)
def test_quality_layers_mark_snow_and_cloud(tmp_path, write_raster, layer, codes, options):
    write_raster(tmp_path / NAME.format("NDVI"), STORED[0])
    write_raster(tmp_path / NAME.format(layer), codes, **options)
    clear = open_archive(tmp_path.iterdir()).to_xarray()["clear"][0]
    assert clear.values.tolist() == [[True, False, True], [False, False, True]]


def test_red_and_nir_give_ndvi(tmp_path, write_raster):
    layers = np.array([[[500, -1000]], [[4500, 3000]], [[1, 1]]], "int16")
    names = ["sur_refl_b01", "sur_refl_b02", "EVI"]
    archive = open_archive(write_raster(tmp_path / "MOD13Q1_2021-12-03.tif", layers, names=names))
    np.testing.assert_allclose(archive.to_xarray()["ndvi"].values.ravel(), [0.8, np.nan])


def test_appeears_netcdf(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "MOD13Q1.061_250m_aid0001.nc", "w") as file:
        axes = {
            "time": ([8007, 8023], "days since 2000-01-01 00:00:00.0"),
            "lat": ([-24.0, -24.01], "degrees_north"),
            "lon": ([-54.0, -53.99, -53.98], "degrees_east"),
        }
        for name, (values, units) in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = units
        file["time"].calendar = "julian"
        file.createVariable("_250m_16_days_NDVI", "i2", tuple(axes), fill_value=-3000)[:] = STORED
        file["_250m_16_days_NDVI"].scale_factor = 0.0001
        ranks = file.createVariable("_250m_16_days_pixel_reliability", "i1", tuple(axes))
        ranks[:] = 3 * (STORED == 4500)
    archive = open_archive(tmp_path.iterdir())
    view = archive.to_xarray()
    np.testing.assert_allclose(view["ndvi"], NDVI, atol=1e-6)
    assert (archive.dates, archive.sensor.name) == (DATES, "MOD13Q1")
    assert view["clear"][0, 1].values.tolist() == [True, True, False]
    np.testing.assert_allclose(view["y"], [-24.0, -24.01])


def test_a_viirs_granule_has_its_own_fill_and_ranks(tmp_path):
    h5py = pytest.importorskip("h5py")
    ndvi, ranks = np.full((2400, 2400), -15000, "int16"), np.full((2400, 2400), -4, "int8")
    ndvi[1200, 200:204], ranks[1200, 200:204] = [8000, 7000, 3000, -13000], [0, 3, 9, -1]
    with h5py.File(tmp_path / "VJ113A1.A2024337.h13v11.002.2024354101010.h5", "w") as file:
        fields = file.create_group("HDFEOS/GRIDS/VIIRS_Grid_16Day_VI_500m/Data Fields")
        for layer, values in {"NDVI": ndvi, "EVI": ndvi, "pixel reliability": ranks}.items():
            fields.create_dataset(f"500 m 16 days {layer}", data=values, compression="gzip")
    row = open_archive(tmp_path.iterdir()).describe().iloc[0]
    assert (row["sensor"], row["date"]) == ("VJ113A1", date(2024, 12, 2))
    assert row[["ndvi", "clear_share", "south", "north"]].tolist() == pytest.approx(
        [0.75, 2 / 3, -30, -20]
    )


def test_an_unknown_sensor_must_be_described(tmp_path, write_raster):
    place = {"crs": "EPSG:4326", "transform": Affine(0.1, 0, -54, 0, -0.1, -24)}
    file = write_raster(tmp_path / "2021-12-01.tif", np.array([[200, 255]], "uint8"), **place)
    with pytest.raises(InputError, match="unknown sensor"):
        open_archive(file)
    archive = open_archive(file, sensor="NEO", scale=0.004, offset=-0.1, fill=255, period_days=30)
    np.testing.assert_allclose(archive.to_xarray()["ndvi"].values.ravel(), [0.7, np.nan])


def test_a_wrong_scale_is_refused(tmp_path, write_raster):
    file = write_raster(tmp_path / NAME.format("NDVI"), np.full((9, 9), 8000, "int16"))
    with pytest.raises(InputError, match="too high to be NDVI"):
        open_archive(file, scale=0.01).describe()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("VNP13A3.A2021335.NDVI.tif", {}, "16 days and of a month"),
        ("MOD11A2.A2021353.LST.tif", {}, "this is MOD11A2"),
        ("MOD13Q1.A2021337.h13v11.006.NDVI.tif", {}, "both hold ndvi for 2021-12-03"),
        ("MOD13Q1.NDVI.tif", {}, "holds no date"),
        ("2021-12-19.tif", {"crs": None}, "no coordinate system"),
        ("2021-12-19.tif", {"transform": Affine(250, 0, 0, 0, -250, 0)}, "not on the grid"),
        ("2021-12-19.tif", {"transform": Affine(250, 0, 0, 0, 250, 0)}, "rotated or flipped"),
    ],
)
def test_a_file_that_does_not_belong_is_named(tmp_path, write_raster, name, options, message):
    write_raster(tmp_path / NAME.format("NDVI"), STORED[0])
    write_raster(tmp_path / name, STORED[0], **options)
    with pytest.raises(InputError, match=message) as error:
        open_archive(tmp_path.iterdir())
    assert name in str(error.value)


def test_other_layers_are_set_aside_aloud_and_cannot_stand_for_ndvi(tmp_path, write_raster):
    evi = write_raster(tmp_path / NAME.format("EVI"), STORED[0])
    with pytest.raises(InputError, match="no NDVI layer"):
        open_archive(evi)
    archive = open_archive([evi, write_raster(tmp_path / NAME.format("NDVI"), STORED[0])])
    assert evi.name in str(archive.notices[0])


def test_a_misspelt_or_contradicted_sensor_is_refused(tmp_path, write_raster):
    file = write_raster(tmp_path / NAME.format("NDVI"), STORED[0])
    with pytest.raises(InputError, match="nearest is MOD13Q1"):
        open_archive(file, sensor="MOD13Q")
    with pytest.raises(InputError, match="this is MOD13Q1"):
        open_archive(file, sensor="VNP13A1")


def test_broken_downloads_are_named(tmp_path, write_raster):
    noise = np.random.default_rng(0).integers(0, 9000, (200, 200), dtype="int16")
    file = write_raster(tmp_path / NAME.format("NDVI"), noise, compress="deflate")
    file.write_bytes(file.read_bytes()[:20_000])
    with pytest.raises(InputError, match=r"NDVI\.tif: the file is damaged"):
        open_archive(file).describe()
    file.write_text("<html>Please log in</html>")
    with pytest.raises(InputError, match="not a GeoTIFF"):
        open_archive(file)


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (containers, "MAX_SIDE_PIXELS", "more than the limit"),
        (containers, "MAX_BLOCK_BYTES", "TILED=YES"),
        (archive_module, "MAX_SIDE_PIXELS", "span 3 × 2"),
        (archive_module, "MAX_VIEW_VALUES", "too many to hold"),
    ],
)
def test_size_limits_stop_before_reading(
    tmp_path, write_raster, monkeypatch, module, limit, message
):
    file = write_raster(tmp_path / NAME.format("NDVI"), STORED[0])
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match=message):
        open_archive(file).to_xarray()
