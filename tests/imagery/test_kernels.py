"""Each compiled kernel against plain NumPy or shapely."""

import numba
import numpy as np
import pytest
import shapely
from rasterio.windows import Window

from rsloss.imagery.biomass import bridge_gaps, fill_curves, integrate_pixels, sum_by_date
from rsloss.imagery.classifier import resample
from rsloss.imagery.clouds import DOUBTFUL, GOOD, MISSING, REJECTED, screen
from rsloss.imagery.compiling import kernel
from rsloss.imagery.cube import Cube, look_up, rescale
from rsloss.imagery.grid import Grid
from rsloss.imagery.thresholds import clear_extremes
from rsloss.imagery.totals import add_means, add_to_bins
from rsloss.imagery.zonal import Shapes

DAYS = np.array([-20.0, -4, 12, 28, 41, 57, 73, 89])
LENGTH = 80.0
STARTS = np.array([0, 400, 400, 1100])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def observations(rng):
    ndvi = rng.integers(-2000, 10000, (len(DAYS), 1100), dtype=np.int16)
    verdict = rng.integers(0, 4, ndvi.shape, dtype=np.uint8)
    verdict[3, (verdict & 1).sum(axis=0) == 0] = 1
    return ndvi, verdict


def daily_integral(days, values):
    daily = np.interp(np.arange(LENGTH + 1), days, values)
    return np.sum(daily[1:] + daily[:-1]) / 2


@pytest.mark.parametrize("own_dates", [False, True])
def test_pixels_are_integrated_between_their_clear_dates(rng, observations, own_dates):
    ndvi, verdict = observations
    delay = rng.integers(0, 13, ndvi.shape, dtype=np.int16) * np.int16(own_dates)
    biomass, pattern = integrate_pixels(ndvi, verdict, delay[: 8 * own_dates], DAYS, LENGTH)
    clear, days = (verdict & 1).T > 0, DAYS + delay.T
    expected = [
        daily_integral(d[c], v[c] / 1e4) for d, v, c in zip(days, ndvi.T, clear, strict=True)
    ]
    np.testing.assert_allclose(biomass, expected, atol=1e-4)
    np.testing.assert_array_equal(pattern, clear @ 2 ** np.arange(8))


def test_one_observation_in_two_composites_counts_once():
    ndvi, delay = np.full((2, 1), 5000, np.int16), np.array([[14], [1]], np.int16)
    biomass, _ = integrate_pixels(ndvi, np.ones((2, 1), np.uint8), delay, np.array([0.0, 13]), 30.0)
    assert biomass[0] == pytest.approx(15)


def test_bridging_equals_interpolating_the_pixels_departure_from_its_curve(rng, observations):
    ndvi, verdict = observations
    curves = rng.uniform(0.2, 0.9, (3, len(DAYS)))
    whole = np.array([daily_integral(DAYS, curve) for curve in curves])
    own = integrate_pixels(ndvi, verdict, ndvi[:0], DAYS, LENGTH)
    bridged = bridge_gaps(*own, STARTS, curves, whole, DAYS, LENGTH, 0b11111110, 3)
    zone, clear = np.repeat([0, 1, 2], np.diff(STARTS)), (verdict & 1).T > 0
    expected = [
        whole[k] + daily_integral(DAYS[c], (v / 1e4 - curves[k])[c]) if c[1:].sum() >= 3 else np.nan
        for k, v, c in zip(zone, ndvi.T, clear, strict=True)
    ]
    np.testing.assert_allclose(bridged, expected, atol=1e-4)


def test_sums_by_date_weigh_clear_pixels_by_their_share(rng, observations):
    ndvi, verdict = observations
    share = rng.random(1100, np.float32)
    sums = sum_by_date(ndvi, verdict, STARTS, share)
    member = np.repeat([0, 1, 2], np.diff(STARTS)) == np.arange(3)[:, np.newaxis]
    weights = [(verdict & bit > 0) * share.astype(float) for bit in (1, 2)]
    expected = [member @ (weight * value).T for weight in weights for value in (1, ndvi / 1e4)]
    np.testing.assert_allclose(sums, np.stack(expected, axis=-1), rtol=1e-6)


def test_means_and_bins_leave_out_nan(rng):
    share, values = rng.random((2, 1100), np.float32)
    values[::7] = np.nan
    owners, sums, bins = np.array([2, 1, 0]), np.zeros((3, 2)), np.zeros((3, 8))
    add_means(owners, STARTS, share, values, sums)
    add_to_bins(owners, STARTS, share, values, 0.0, 0.125, bins)
    kept = np.flatnonzero(~np.isnan(values[:400]))
    assert sums[2] == pytest.approx([share[kept].sum(), share[kept] @ values[kept]], rel=1e-6)
    expected, _ = np.histogram(values[kept], 8, (0, 1), weights=share[kept].astype(float))
    np.testing.assert_allclose(bins[2], expected)
    assert not bins[1].any()


def test_extremes_resampling_and_taking_use_the_right_values(observations):
    ndvi, verdict = observations
    clear = np.ma.masked_where(verdict & 1 == 0, ndvi)
    np.testing.assert_array_equal(clear_extremes(ndvi, verdict), [clear.min(0), clear.max(0)])
    steps = np.arange(-30.0, 110, 16)
    expected = [np.interp(steps, DAYS[~v.mask], v.compressed() / 1e4) for v in clear.T]
    np.testing.assert_allclose(resample(ndvi, verdict, DAYS, steps), expected, atol=1e-6)
    pixels = np.array([5, 2, 5], np.uint32)
    np.testing.assert_array_equal(Cube((), ndvi, verdict, ndvi).take(pixels).ndvi, ndvi[:, pixels])


def test_decoding_writes_only_valid_values_at_their_place(rng):
    stored = rng.integers(-3200, 11000, (5, 70), dtype=np.int16)
    stored[0, :2] = -1500, 7
    out = np.full((7, 80), MISSING, np.int16)
    counts = rescale(stored, 1e-4, 0.0, -1500.0, 7.0, -0.2, 1.0, out, 2, 3)
    valid = (stored >= -2000) & (stored <= 10000) & ~np.isin(stored, (-1500, 7))
    expected = np.pad(np.where(valid, stored, MISSING), ((2, 0), (3, 7)), constant_values=MISSING)
    np.testing.assert_array_equal(out, expected)
    assert counts == (valid.sum(), (stored > 10000).sum())
    table = rng.integers(0, 100, 2**16, dtype=np.int16)
    look_up(stored.view(np.uint16), table, out, 2, 3)
    np.testing.assert_array_equal(out[2:, 3:73], table[stored])


def test_screening_equals_the_rule_applied_date_by_date(rng, observations):
    ndvi = np.where(rng.random((8, 1100)) < 0.1, MISSING, observations[0]).astype(np.int16)
    grades = rng.choice([GOOD, DOUBTFUL, REJECTED], ndvi.shape).astype(np.uint8)
    usable = np.where((ndvi != MISSING) & (grades != REJECTED), ndvi, np.nan)
    following = np.vstack([usable[1:], np.full(1100, np.nan)])
    before, verdict = np.full(1100, np.nan), screen(ndvi, grades, 2000)
    for t, (now, after) in enumerate(zip(usable, following, strict=True)):
        doubtful, fell = (grades[t] == DOUBTFUL) | (now < 1000), before - now >= 2000
        dipped = (np.minimum(before, after) - now >= 500) & ((before + after) / 2 - now >= 2000)
        clear = ~np.isnan(now) & ~(doubtful & np.where(np.isnan(after), fell, dipped))
        np.testing.assert_array_equal(verdict[t], clear + 2 * (~np.isnan(now) & ~(doubtful & fell)))
        before = np.where(clear, now, before)


@pytest.mark.parametrize(
    ("series", "grade", "clear"),
    [
        ([80, 30, 85], DOUBTFUL, [1, 0, 1]),  # A cloud.
        ([80, 30, 85], GOOD, [1, 1, 1]),  # The quality layer vouches for it.
        ([80, 62, 75], DOUBTFUL, [1, 1, 1]),  # A dry spell and a recovery.
        ([85, 55, 50], DOUBTFUL, [1, 1, 1]),  # A drought that stays.
        ([80, 85, 50], DOUBTFUL, [1, 1, 0]),  # Not yet confirmed.
        ([80, 0, 85], GOOD, [1, 0, 1]),  # Masked on export, which left zero in every layer.
    ],
)
def test_clouds_are_told_from_droughts(series, grade, clear):
    ndvi = 100 * np.array(series, np.int16)[:, np.newaxis]
    assert (screen(ndvi, np.full((3, 1), grade, np.uint8), 2000).ravel() & 1).tolist() == clear


def test_a_curve_keeps_its_peak_and_never_falls_after_its_last_value():
    days = np.arange(7) * 16.0
    parabola = 0.88 - 0.05 * (np.arange(7) - 3) ** 2
    gappy = np.array([parabola] * 3)
    gappy[0, 3], gappy[1, 2:], gappy[2, 5:] = np.nan, np.nan, np.nan
    filled = fill_curves(gappy, days)
    assert filled[0, 3] == pytest.approx(0.88, abs=0.005)  # A straight line gives 0.83.
    assert filled[1, 2] == pytest.approx(parabola[2])  # As the others rose.
    assert filled[2, 5:].tolist() == pytest.approx([parabola[4]] * 2)


@pytest.mark.parametrize("seed", range(5))
def test_pixel_shares_equal_the_areas_of_intersection(seed):
    rng = np.random.default_rng(seed)
    blob = shapely.multipoints(rng.uniform(-0.02, 0.14, (7, 2))).buffer(0.03, quad_segs=2)
    polygons = np.array(
        [
            blob.difference(shapely.Point(0.06, 0.06).buffer(0.013)),
            shapely.box(0.041, 0.052, 0.044, 0.056),
            shapely.box(0.03, 0.03, 0.05, 0.3).reverse(),
        ]
    )
    grid, window = Grid("EPSG:4326", 0, 0.12, 0.01, 0.01, 12, 12), Window(2, 1, 8, 9)
    cover = Shapes.project(polygons, grid).cover(window)
    row, column = np.indices((9, 8)).reshape(2, -1) + np.array([[1], [2]])
    pixels = shapely.box(column / 100, 0.11 - row / 100, (column + 1) / 100, 0.12 - row / 100)
    expected = shapely.area(shapely.intersection(polygons[:, np.newaxis], pixels)) / 1e-4
    shares = np.zeros_like(expected)
    shares[cover.spread(np.arange(3)), cover.pixel] = cover.share
    np.testing.assert_allclose(shares, expected, atol=2e-6)
    weight = rng.random(72, np.float32) * (rng.random(72) < 0.5)
    np.testing.assert_allclose(cover.sum(weight), expected @ weight, atol=1e-5)
    np.testing.assert_allclose(cover.weighted(weight).area(), expected @ weight, atol=1e-5)


def test_kernels_compile_where_no_cache_can_be_written(monkeypatch):
    def refuse(self):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "enable_caching", refuse)
    assert kernel(lambda x: 2 * x)(4) == 8
