"""A soy map whose imagery has a gap is completed from another season, or refused with the cause."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from rsloss.errors import InputError
from rsloss.imagery import measure_season, open_archive, open_soy_mask, train_classifier
from rsloss.imagery.classifier import cubes_of_series
from rsloss.imagery.map_gaps import clear_days
from rsloss.sources import read_soy_samples

DECEMBER = {"soy_map": "previous_season", "as_of": date(2022, 12, 20), "season": 2023}
WEST, EAST = (slice(0, 10), "h13v11"), (slice(10, 20), "h14v11")


def soy_pixels(found, scene):
    return (found.zones["soy_ha"] / scene.pixel_ha).tolist()


def serious(found):
    return " ".join(str(notice) for notice in found.notices if notice.serious)


def early(scene):
    """The top six rows are sown early enough to be green by November."""
    ndvi = scene.ndvi()
    ndvi[3:5, :6] = np.array([0.6, 0.75])[:, None, None]
    return ndvi


@pytest.mark.parametrize("gap", [(0, 1, 2), (0, 1, 2, 3), (0, 1, 2, 3, 4), (4, 5, 6, 7, 8, 9)])
def test_a_gap_is_refused_until_an_earlier_season_fills_it(scene, gap, tmp_path):
    scene.write(early(scene))
    scene.write(season=2023)
    scene.remove(*gap)
    options = DECEMBER | {"cache_dir": tmp_path / "cache", "maps_dir": tmp_path / "maps"}
    cause = f"{len(gap)} composites from {scene.dates()[gap[0]]} to {scene.dates()[gap[-1]]}"
    for _ in ("read", "cached"):
        with pytest.raises(InputError, match=f"gap.*{cause} are missing.*an earlier season"):
            scene.measure(**options)
    assert not list(tmp_path.glob("maps/*"))
    scene.write(season=2021)
    found = scene.measure(**options)
    assert soy_pixels(found, scene) == pytest.approx([80, 80], rel=0.005)
    assert "2020/21" in serious(found)
    fewer = scene.ndvi()
    fewer[:, :2] = 0.82
    scene.write(fewer, season=2021)
    assert soy_pixels(scene.measure(**options), scene) == pytest.approx([60, 60], rel=0.005)


def test_the_other_remedies_for_a_gap_work(scene, tmp_path, write_raster):
    scene.write(early(scene))
    scene.remove(0, 1, 2, 3)
    with pytest.raises(InputError, match=r'inputs\.soy_mask, or set imagery\.soy_map = "none"'):
        scene.measure()
    mask = open_soy_mask(write_raster(tmp_path / "soy.tif", (scene.ndvi()[0] < 0.5).astype("u1")))
    assert soy_pixels(scene.measure(mapper=mask), scene) == pytest.approx([80, 80], rel=0.005)
    assert soy_pixels(scene.measure(soy_map="none"), scene) == pytest.approx([120] * 2, rel=0.005)


@pytest.mark.parametrize("cause", ["tile", "whole tile", "clouds"])
def test_a_gap_in_one_place_is_filled_there_alone(scene, cause):
    cloudy = np.zeros((15, 12, 20), bool)
    cloudy[:4, :, 10:] = cause == "clouds"
    for columns, tile in (WEST, EAST):
        scene.write(early(scene), cloudy, columns=columns, tile=tile)
        scene.write(season=2023, columns=columns, tile=tile)
    scene.remove(*range({"tile": 4, "whole tile": 15, "clouds": 0}[cause]), tile="h14v11")
    with pytest.raises(InputError, match=r"clouds or missing tiles.*most of all in East,"):
        scene.measure(**DECEMBER)
    all_soy = np.broadcast_to(scene.soy[:, None, None], (15, 12, 20)).copy()
    all_soy[:, 8:, 10:] = 0.82
    scene.write(all_soy, season=2021)
    found = scene.measure(**DECEMBER)
    assert soy_pixels(found, scene) == pytest.approx([80, 80], rel=0.005)
    assert "1 municipality (East)" in serious(found)


def test_a_gap_too_small_to_refuse_is_named(scene):
    cloudy = np.zeros((15, 12, 20), bool)
    cloudy[:4, :, 18:] = True
    scene.write(early(scene), cloudy)
    found = scene.measure()
    assert soy_pixels(found, scene) == pytest.approx([80, 64], rel=0.005)
    assert "may lack up to 20% of the soy in 1 municipality (East)" in serious(found)


def test_clouds_that_lie_on_soy_alone_are_refused(scene):
    cloudy = np.zeros((15, 12, 20), bool)
    cloudy[:4, :1] = cloudy[:4, 1, ::2] = True
    ndvi = early(scene)
    ndvi[:, 3:] = 0.82
    ndvi[:, 3] = scene.soy[:, np.newaxis]
    scene.write(ndvi, cloudy)
    with pytest.raises(InputError, match=r"clouds or missing tiles.*Up to 3[78]% of the soy"):
        scene.measure()


def test_a_season_past_its_peak_can_complete_the_map_of_the_one_before(scene):
    scene.write(early(scene))
    scene.write(season=2023)
    scene.remove(0, 1, 2, 3)
    found = scene.measure(season=2023, soy_map="previous_season")
    assert soy_pixels(found, scene) == pytest.approx([80, 80], rel=0.005)
    assert "comes from 2022/23 itself" in serious(found)


def test_scattered_clouds_are_no_gap(scene):
    scene.write(cloudy=np.random.default_rng(0).random((15, 12, 20)) < 0.15)
    assert not serious(scene.measure())


def test_clear_days_match_numpy():
    verdict = np.random.default_rng(0).integers(0, 4, (5, 70), dtype="uint8")
    days = np.array([16, 16, 13, 8, 16], "int16")
    np.testing.assert_array_equal(clear_days(verdict, days), days @ (verdict & 1))


@pytest.mark.parametrize("learned", [False, True], ids=["thresholds", "classifier"])
def test_labelled_series_keep_their_soy_through_the_gap_of_2025(
    reference_data, scene, write_raster, learned
):
    """Real years laid out as pixels, with the soy in one municipality and the rest in another."""
    samples = read_soy_samples(reference_data / "ndvi/mato_grosso_labelled_series.csv.gz").table
    cubes = list(cubes_of_series(samples))
    is_soy = samples.groupby("sample_id")["is_soy"].first()[np.hstack([c[0] for c in cubes])]
    years = np.hstack([cube.ndvi for _, cube, _ in cubes])[:, np.argsort(~is_soy.to_numpy())]
    outlines = [scene.box(0, 0, 1, 1009), scene.box(0, 1009, 1, 1892)]
    places = pd.DataFrame({"ibge_code": [1, 2], "municipality": ["Soy", "Rest"]})
    mapper = train_classifier(samples) if learned else None

    def soy(skipped):
        files = [
            write_raster(
                scene.folder / f"MOD13Q1_{season}.tif",
                years[first:, :, np.newaxis],
                names=[f"{day}_NDVI" for day in scene.dates(season)[first:]],
            )
            for season, first in (skipped | {2027: 0}).items()
        ]
        found = measure_season(
            open_archive(files),
            places.assign(geometry=outlines),
            season=2027,
            window=scene.window,
            as_of=date(2026, 12, 21),
            mapper=mapper,
        )
        return found.zones["soy_ha"][0] / found.zones["area_ha"][0] * 1009

    whole = soy({2026: 0})
    assert whole > 950
    with pytest.raises(InputError, match="4 composites from 2025-09-14 to 2025-11-01 are missing"):
        soy({2026: 4})
    assert soy({2025: 0, 2026: 4}) >= 0.9 * whole


def test_points_are_looked_up_in_a_season_whose_sowing_was_seen(scene):
    scene.write(early(scene), season=2021)
    scene.write(early(scene))
    scene.remove(0, 1, 2, 3)
    cells = [(column, row) for column in range(0, 20, 2) for row in (1, 9)]
    centres = [scene.box(x, y, x + 1, y + 1).centroid for x, y in cells]
    points = pd.DataFrame({"lon": [p.x for p in centres], "lat": [p.y for p in centres]})
    points = points.assign(sample_id=range(20), is_soy=[row < 8 for _, row in cells])
    with pytest.raises(InputError, match="missing at sowing, give samples of another season"):
        train_classifier(points.assign(season=2022), scene.archive())
    classifier = train_classifier(points, scene.archive())
    assert "taken to describe 2020/21" in str(classifier.notices[0])
    assert soy_pixels(scene.measure(mapper=classifier), scene)[0] >= 0.995 * 60
