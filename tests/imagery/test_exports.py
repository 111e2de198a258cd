"""Simulated rasters as Earth Engine and other tools leave them: zero fill and stray scaling."""

import re

import numpy as np
import pytest

from rsloss.errors import InputError
from rsloss.imagery import municipal_means, open_archive

NAME = "MOD13Q1_2021_12_03.tif"
DAYS = ["2021_11_01", "2021_11_17", "2021_12_03", "2021_12_19", "2022_01_01", "2022_01_17"]
NDVI = np.linspace(0.25, 0.9, 48).reshape(6, 8)
LEFT = np.indices((6, 8))[1] < 4


def remedy(error, case):
    """The keys that a refusal offers after the words `case`."""
    advice = re.split(r";|\.$", str(error.value).split(case)[1])[0]
    return {key: float(value) for key, value in re.findall(r"imagery\.(\w+) = ([-.\d]+)", advice)}


def stack(write_raster, folder, values):
    names = [f"{day}_NDVI" for day in DAYS[: len(values)]]
    return write_raster(folder / "MOD13Q1_stack.tif", values, names=names)


@pytest.mark.parametrize(
    ("unit", "dtype", "options"),
    [(1e4, "int16", {}), (1, "float32", {}), (1e4, "int16", {"nodata": -3000})],
)
def test_zeros_under_a_mask_are_cloud_not_bare_soil(scene, write_raster, unit, dtype, options):
    values = np.array([0.75, 0.8, 0.85, 0.85])[:, None, None] * np.ones((12, 20))
    values[1:3, ::2] = 0
    names = [f"{day}_NDVI" for day in DAYS[:4]]
    file = write_raster(
        scene.folder / "a.tif", (values * unit).astype(dtype), names=names, **options
    )
    archive = open_archive(file)
    means = municipal_means(archive, scene.municipalities()).query("ibge_code == 1")
    np.testing.assert_allclose(means["ndvi"], [0.75, 0.8, 0.85, 0.85], atol=1e-4)
    np.testing.assert_allclose(means["clear_share"], [1, 0.5, 0.5, 1], atol=1e-3)
    assert "Zeros in the NDVI of a.tif" in str(archive.notices[-1])


def test_zeros_outside_a_clip_are_no_land_whatever_their_quality_says(tmp_path, write_raster):
    inside = np.hypot(*(np.indices((600, 600)) - 300)) < 290
    layers = np.array([8000 * inside, np.zeros(inside.shape)], "int16")
    file = write_raster(tmp_path / NAME, layers, names=["NDVI", "SummaryQA"], tiled=True)
    archive = open_archive(file)
    row = archive.describe().iloc[0]
    assert (row["ndvi"], row["valid_share"]) == pytest.approx((0.8, inside.mean()))
    assert "outside a clip" in str(archive.notices[0])


def test_a_shoreline_keeps_its_true_zeros(tmp_path, write_raster):
    values = np.tile(np.arange(-1500, 8500, dtype="int16"), (3, 1))
    archive = open_archive(write_raster(tmp_path / NAME, values))
    assert (archive.describe()["valid_share"][0], archive.notices) == (1, ())


@pytest.mark.parametrize(
    ("layer", "good", "cloudy", "factor"),
    [
        ("SummaryQA", 0, 3, 1e-4),
        ("SummaryQA", 1, 3, 1e-8),
        ("SummaryQA", 0, 3, 1e4),
        ("DetailedQA", 2112, 2062, 1e-4),
        ("DetailedQA", 2116, 51199, 1e-4),
    ],
)
def test_a_quality_layer_scaled_with_the_ndvi_still_marks_cloud(
    tmp_path, write_raster, layer, good, cloudy, factor
):
    layers = np.array([np.where(LEFT, 0.8, 0.2), np.where(LEFT, good, cloudy) * factor], "float32")
    archive = open_archive(write_raster(tmp_path / NAME, layers, names=["NDVI", layer]))
    assert archive.describe().loc[0, ["ndvi", "clear_share"]].tolist() == pytest.approx([0.8, 0.5])
    assert "turned back into whole numbers" in str(archive.notices[0])


def test_a_scaled_day_layer_still_dates_each_pixel(tmp_path, write_raster):
    layers = np.array([NDVI, np.full(NDVI.shape, 0.0340)], "float32")
    archive = open_archive(write_raster(tmp_path / NAME, layers, names=["NDVI", "DayOfYear"]))
    assert (archive.stack.read(archive.grid, archive.grid.whole).delay == 340 - 337).all()


@pytest.mark.parametrize(
    ("layer", "values", "renamed"),
    [
        ("pixel_reliability", np.where(LEFT, 2112, 2062).astype("uint16"), "VI_Quality"),
        ("pixel_reliability", np.where(LEFT, 0, 1.37).astype("float32"), None),
        ("pixel_reliability", np.where(LEFT, 0, 9).astype("int8"), None),
        ("VI_Quality", np.where(LEFT, 2112, 2087.5).astype("float32"), None),
    ],
)
def test_impossible_quality_is_refused(tmp_path, write_raster, layer, values, renamed):
    write_raster(tmp_path / NAME, np.where(LEFT, 8000, 2000).astype("int16"))
    file = write_raster(tmp_path / f"MOD13Q1_2021_12_03_{layer}.tif", values)
    with pytest.raises(InputError, match=f"{file.name}, band 1: .*leave it out.*correct its name"):
        open_archive(tmp_path.iterdir()).check()
    if renamed:
        file.rename(str(file).replace(layer, renamed))
    else:
        file.unlink()
    ndvi = open_archive(tmp_path.iterdir()).describe()["ndvi"][0]
    assert ndvi == pytest.approx(0.8 if renamed else 0.5)


@pytest.mark.parametrize(
    ("stored", "case"),
    [
        ((NDVI / 1e4).astype("float32"), "scaled twice"),
        (np.rint(NDVI * 1000).astype("int16"), "× 1,000"),
        ((NDVI * 1000).astype("float32"), "× 1,000"),
        (np.rint((NDVI + 1) * 127.5).astype("uint8"), "from -1 to 1"),
        (np.rint((NDVI + 1) * 127.5).astype("int16"), "from -1 to 1"),
        (np.rint(NDVI * 255).astype("uint8"), "from 0 to 1"),
        (np.rint(NDVI * 100).astype("int8"), "× 100"),
    ],
)
@pytest.mark.parametrize("clipped", [False, True])
def test_an_unsure_scale_stops_with_the_keys_that_settle_it(
    tmp_path, write_raster, stored, case, clipped
):
    inside = LEFT | (not clipped)
    file = write_raster(tmp_path / NAME, stored * inside)
    with pytest.raises(InputError, match=NAME) as error:
        open_archive(file).describe()
    ndvi = open_archive(file, **remedy(error, case)).to_xarray()["ndvi"][0]
    np.testing.assert_allclose(ndvi, np.where(inside, NDVI, np.nan), atol=0.005)


def test_a_scale_stated_for_values_that_are_already_ndvi_is_refused(tmp_path, write_raster):
    file = write_raster(tmp_path / NAME, NDVI.astype("float32"))
    with pytest.raises(InputError) as error:
        open_archive(file, scale=1e-4).check()
    ndvi = open_archive(file, **remedy(error, "NDVI itself")).to_xarray()["ndvi"][0]
    np.testing.assert_allclose(ndvi, NDVI, atol=1e-4)


@pytest.mark.parametrize("stored", [(NDVI + 1) * 10_000, NDVI * 20_000])
def test_values_above_one_are_refused_even_where_most_are_possible(tmp_path, write_raster, stored):
    file = write_raster(tmp_path / NAME, stored.astype("int16"))
    with pytest.raises(InputError, match="too high to be NDVI"):
        open_archive(file).check()
    offset, scale = np.polynomial.polynomial.polyfit(stored.ravel(), NDVI.ravel(), 1)
    ndvi = open_archive(file, scale=scale, offset=offset).to_xarray()["ndvi"][0]
    np.testing.assert_allclose(ndvi, NDVI, atol=2e-4)


def test_a_files_own_scale_tag_settles_it(tmp_path, write_raster):
    stored = np.rint(NDVI * 1000).astype("int16")
    archive = open_archive(write_raster(tmp_path / NAME, stored, tags={"scale_factor": 0.001}))
    np.testing.assert_allclose(archive.to_xarray()["ndvi"][0], NDVI, atol=1e-3)


def test_one_file_on_another_scale_is_named(scene, write_raster):
    scene.write()
    (file,) = scene.folder.glob("*A2021353*NDVI.tif")
    write_raster(file, np.rint(scene.ndvi()[6] * 1000).astype("int16"))
    with pytest.raises(InputError, match=r"A2021353.*Other composites.*leave it out"):
        scene.measure()
    scene.remove(6)
    np.testing.assert_allclose(scene.measure().zones["biomass"], scene.biomass(), rtol=0.005)


def test_a_dark_composite_may_be_cloud_but_a_long_run_of_them_is_not(tmp_path, write_raster):
    values = np.full((6, 4, 4), 8000, "int16")
    values[1:3] = 800
    archive = open_archive(stack(write_raster, tmp_path, values))
    np.testing.assert_allclose(archive.describe()["ndvi"], [0.8, np.nan, np.nan, 0.8, 0.8, 0.8])
    assert archive.notices[0].serious
    values[1:5] = 800
    with pytest.raises(InputError, match=r"band 2.*Other composites"):
        open_archive(stack(write_raster, tmp_path, values)).check()


def test_flagged_cloud_and_open_water_are_not_taken_for_a_wrong_scale(scene, write_raster):
    scene.write()
    for day in scene.dates()[5:10]:
        stem = scene.folder / f"MOD13Q1.A{day:%Y%j}.h13v11.061.250m_16_days"
        write_raster(f"{stem}_NDVI.tif", np.full((12, 20), 500, "int16"))
        write_raster(f"{stem}_pixel_reliability.tif", np.full((12, 20), 3, "int8"))
    water = np.arange(-1500, 100, 100, dtype="int16").reshape(4, 4)
    write_raster(scene.folder / "MOD13Q1_2022_05_09.tif", water)
    archive = scene.archive()
    archive.check()
    assert archive.notices == ()
