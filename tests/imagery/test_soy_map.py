"""Thresholds, the classifier and land-cover masks on the simulated scene."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from affine import Affine

from rsloss.errors import InputError
from rsloss.imagery import Thresholds, open_soy_mask, train_classifier


def soy_share(found):
    return (found.zones["soy_ha"] / found.zones["covered_ha"]).tolist()


def test_stressed_soy_is_told_from_pasture_by_its_harvest(scene):
    ndvi = scene.ndvi()
    ndvi[:, :8] = ndvi[:, :8].clip(max=0.68)
    ndvi[8:, :8, 10:] = 0.66
    scene.write(ndvi)
    assert soy_share(scene.measure()) == pytest.approx([2 / 3, 0], abs=1e-4)


def test_the_calendar_can_be_moved_to_another_regions(scene):
    late = scene.ndvi()[np.r_[[0] * 6, 0:9]]
    scene.write(late)
    with pytest.raises(InputError, match="no green soy"):
        scene.measure()
    calendar = Thresholds(peak=("02-01", "04-30"), harvest=("05-01", "06-30"))
    assert soy_share(scene.measure(mapper=calendar)) == pytest.approx([2 / 3] * 2, abs=1e-4)


@pytest.mark.parametrize("options", [{"bare_ndvi": 0.9}, {"peak": ("08-15", "10-01")}])
def test_thresholds_out_of_order_are_refused(options):
    with pytest.raises(InputError, match="soy"):
        Thresholds(**options)


@pytest.fixture
def points(scene):
    cells = [(column, row) for column in range(0, 20, 2) for row in (1, 5, 9, 11)]
    centres = [scene.box(x, y, x + 1, y + 1).centroid for x, y in cells]
    return pd.DataFrame(
        {
            "sample_id": range(len(cells)),
            "lon": [centre.x for centre in centres],
            "lat": [centre.y for centre in centres],
            "is_soy": [row < 8 for _, row in cells],
        }
    )


def test_labelled_points_teach_a_soy_that_the_thresholds_miss(scene, points):
    ndvi = scene.ndvi()
    ndvi[:, :8] = ndvi[:, :8].clip(min=0.5)
    scene.write(ndvi)
    points.loc[0, "lon"] = -40
    classifier = train_classifier(points, scene.archive())
    assert classifier.accuracy == 1
    assert "1 soy sample was not used" in str(classifier.notices[1])
    for as_of in (None, date(2022, 1, 20)):
        found = scene.measure(mapper=classifier, as_of=as_of)
        assert soy_share(found) == pytest.approx([2 / 3] * 2, abs=1e-4)
    with pytest.raises(InputError, match="needs 10 of each"):
        train_classifier(points[:12], scene.archive())


def test_labelled_series_after_as_of_teach_nothing(scene, points):
    series = points.merge(pd.DataFrame({"date": pd.to_datetime(scene.dates())}), how="cross")
    series["ndvi"] = np.where(series["is_soy"], np.tile(scene.soy, len(points)), 0.82)
    changed = series.assign(ndvi=series["ndvi"].mask(series["date"] > "2022-01-10", 0.1))
    one, other = (train_classifier(table, as_of=date(2022, 1, 20)) for table in (series, changed))
    np.testing.assert_array_equal(one.curves, other.curves)
    np.testing.assert_allclose(one.curves[0], scene.soy[:8], atol=0.02)
    with pytest.raises(InputError, match="0 soy and 0 other"):
        train_classifier(series, as_of=date(2020, 1, 1))


@pytest.mark.parametrize(
    ("soy", "other", "dtype", "options", "classes"),
    [
        (39, 3, "uint8", {}, None),
        (1, 0, "uint8", {"nodata": 0}, None),
        (1, 0, "float32", {}, None),
        (7, 0, "uint8", {}, [7]),
    ],
)
def test_a_finer_mask_gives_soy_fractions(
    scene, tmp_path, write_raster, soy, other, dtype, options, classes
):
    scene.write()
    mask = np.full((96, 160), other, dtype)
    mask[:34] = soy  # Four rows of pixels and a quarter of the fifth.
    fine = scene.origin @ Affine.scale(1 / 8)
    file = write_raster(tmp_path / "mask.tif", mask, transform=fine, **options)
    found = scene.measure(mapper=open_soy_mask(file, classes=classes))
    assert soy_share(found) == pytest.approx([4.25 / 12] * 2, abs=1e-4)
    measured = found.zones["valid_soy_ha"] / found.zones["soy_ha"]
    assert measured.tolist() == pytest.approx([4 / 4.25] * 2, abs=1e-4)


def test_the_masks_year_follows_the_choice_of_map_and_as_of(scene, tmp_path, write_raster):
    scene.write()
    years = np.full((2, 12, 20), 3, "uint8")
    years[0, :3], years[1, :6] = 39, 39
    names = ["classification_2021", "classification_2022"]
    mask = open_soy_mask(write_raster(tmp_path / "mapbiomas.tif", years, names=names))
    for options, share in (
        ({"soy_map": "previous_season"}, 0.25),
        ({"soy_map": "this_season"}, 0.5),
        ({"soy_map": "this_season", "as_of": date(2022, 2, 2)}, 0.25),
    ):
        assert soy_share(scene.measure(mapper=mask, **options))[0] == pytest.approx(share, abs=1e-4)
    future = open_soy_mask(write_raster(tmp_path / "soy_2022.tif", years[1]))
    with pytest.raises(InputError, match="could not be known on 2022-02-02"):
        scene.measure(mapper=future, as_of=date(2022, 2, 2))


@pytest.mark.parametrize(
    ("name", "year"),
    [("soy_2021-22", 2022), ("soy_2021_2022", 2022), ("soy_2021_01", 2021), ("2011-12-03", 2011)],
)
def test_a_mask_named_for_a_season_is_of_its_harvest_year(name, year, tmp_path, write_raster):
    file = write_raster(tmp_path / f"{name}.tif", np.ones((2, 2), "uint8"))
    assert open_soy_mask(file).year == year
