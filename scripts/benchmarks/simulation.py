"""The simulation beside plain NumPy, bare BLAS and GSTools. Every book here is simulated."""

import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermevander
from scipy.spatial.distance import cdist
from scipy.special import factorial
from scipy.stats import skewnorm

from benchmarks.measure import Comparison, best_time, peak_memory_mb
from portfolio.blas import multiply_lower, one_blas_thread
from portfolio.contracts import Contract, Floats
from portfolio.dependence import Correlogram, Gaussian, HeavyTail
from portfolio.dependence.distances import positions_km
from portfolio.margins import PROBABILITIES, SCORES, WEIGHTS, Margins
from portfolio.simulation import Book, Dependence, simulate
from portfolio.simulation.blocks import Sampler
from portfolio.tasks import map_on_threads

CORRELOGRAM = Correlogram(sill=0.72, range_km=447)
COVERAGE, MEAN_KG_HA, SD_KG_HA = 0.7, 3400.0, 700.0
PARANA, BRAZIL = ((-54.5, -48.5), (-26.5, -22.5)), ((-62, -36), (-32, -3))


def _region(n: int, bounds: tuple[tuple[float, float], ...]) -> pd.DataFrame:
    """`lon`, `lat`, `ibge_code` and `sum_insured` of n places."""
    rng = np.random.default_rng(n)
    lon, lat = (rng.uniform(*side, n) for side in bounds)
    sums = 1e7 * rng.lognormal(size=n)
    return pd.DataFrame({"lon": lon, "lat": lat, "ibge_code": range(n), "sum_insured": sums})


def _normal_margins(region: pd.DataFrame) -> Margins:
    return Margins.normal(pd.Series(MEAN_KG_HA, region.index), np.full(len(region), SD_KG_HA))


def _ours(
    exposure: pd.DataFrame, margins: Margins, contract: Contract, model: Dependence, seasons: int
) -> Floats:
    """Everything from the exposure to season losses, tables and factor included."""
    book = Book.build(exposure, margins, contract)
    return simulate(book, model, seasons=seasons, seed=1).losses.iloc[:, -1].to_numpy()


def _normal_case(region: pd.DataFrame, seasons: int) -> Callable[[], Floats]:
    margins, model = _normal_margins(region), Gaussian(CORRELOGRAM, region)
    _ours(region, margins, Contract((COVERAGE,)), model, 100)  # Compiles the kernels.
    return lambda: _ours(region, margins, Contract((COVERAGE,)), model, seasons)


def _correlations(region: pd.DataFrame) -> Floats:
    points = positions_km(region, region.index)
    matrix = CORRELOGRAM(cdist(points, points))
    np.fill_diagonal(matrix, 1)
    return matrix


def _numpy(region: pd.DataFrame, seasons: int, block: int) -> Floats:
    """The same job in blocked float64 NumPy, with a block on each core."""
    factor, sums = np.linalg.cholesky(_correlations(region)), region["sum_insured"].to_numpy()

    def losses(number: int) -> Floats:
        scores = np.random.default_rng([1, number]).standard_normal((block, len(sums))) @ factor.T
        yields = MEAN_KG_HA + SD_KG_HA * scores
        return np.clip(1 - yields / (COVERAGE * MEAN_KG_HA), 0, 1) @ sums

    return np.concatenate(list(map_on_threads(losses, range(seasons // block))))


def _assert_same(ours: Floats, theirs: Floats) -> None:
    """The first two moments agree within Monte Carlo error."""
    for a, b in ((ours, theirs), (ours**2, theirs**2)):
        assert abs(a.mean() - b.mean()) < 4 * np.sqrt(a.var() / len(a) + b.var() / len(b))


def against_numpy() -> Comparison:
    region = _region(400, PARANA)
    ours_s, ours = best_time(_normal_case(region, 1_000_000))
    memory = peak_memory_mb()
    theirs_s, theirs = best_time(lambda: _numpy(region, 1_000_000, 1000), repeats=2)
    _assert_same(ours, theirs)
    work = "Simulate 400 sites × 1,000,000 seasons, normal margins"
    return Comparison(work, "Blocked float64 NumPy", ours_s, theirs_s, "8×", f"{memory:.0f} MB")


def against_bare_product() -> Comparison:
    region = _region(400, PARANA)
    ours_s, _ = best_time(_normal_case(region, 1_000_000), repeats=5)
    cores = os.cpu_count() or 1

    def multiply(width: int) -> None:
        # The identity costs as much as any factor, and keeps repeated products finite.
        factor, values = np.eye(400, dtype=np.float32), np.ones((400, width), np.float32)
        for _ in range(round(1_000_000 / cores / width)):
            multiply_lower(factor, values)

    with one_blas_thread():
        theirs_s = min(
            best_time(lambda width=width: list(map_on_threads(multiply, [width] * cores)))[0]
            for width in (384, 2000)
        )
    work = "Simulate 400 sites × 1,000,000 seasons, normal margins"
    remark = f"{ours_s / theirs_s:.2f}× its time"
    peer = "The bare float32 triangular product"
    return Comparison(work, peer, ours_s, theirs_s, "within 1.5× its time", remark)


def heavy_tail() -> Comparison:
    region = _region(400, PARANA)
    shapes = np.linspace(-6, -1, len(region))[:, None]
    quantiles = skewnorm.ppf(PROBABILITIES, shapes[::40], 4200, 1100).repeat(40, axis=0)
    margins = replace(_normal_margins(region), quantiles_kg_ha=np.maximum(quantiles, 0))
    contract = Contract((0.5, 0.55, 0.6, 0.65, 0.7), farm_spread=0.2)
    model = HeavyTail(skew=0.3, noise=0.65, range_km=420, sites=region)
    ours_s, losses = best_time(lambda: _ours(region, margins, contract, model, 1_000_000))
    premium = Book.build(region, margins, contract).pure_premium.iloc[-1]
    assert abs(losses.mean() - premium) < 4 * losses.std() / np.sqrt(len(losses))
    theirs_s, _ = best_time(_normal_case(region, 1_000_000))
    work = "The same with skewed margins, five coverage levels and heavy_tail"
    remark = f"{ours_s / theirs_s:.2f}× its time"
    return Comparison(work, "The normal case", ours_s, theirs_s, "at most 3× its time", remark)


def against_gstools() -> Comparison:
    import gstools

    region, seasons = _region(400, PARANA), 1000
    # A plane, because GSTools samples this model's spectrum far faster in two dimensions.
    points = 111.2 * np.array([region["lon"] * np.cos(np.radians(24.5)), region["lat"]])
    sill, range_km = CORRELOGRAM.sill, CORRELOGRAM.range_km
    fields = gstools.SRF(gstools.Exponential(dim=2, var=sill, len_scale=range_km, nugget=1 - sill))
    gstools.config.NUM_THREADS = os.cpu_count()

    def draw() -> Floats:
        sampler = Sampler(Gaussian(CORRELOGRAM, region).field(region.index), seasons, seed=1)
        return np.hstack([scores.copy() for _, scores in sampler.chunks(0)])[:, :seasons].T

    ours_s, ours = best_time(draw)
    theirs_s, theirs = best_time(
        lambda: np.array([fields(points, seed=seed) for seed in range(seasons)]), repeats=1
    )
    _assert_same(ours.mean(axis=1), theirs.mean(axis=1))
    _assert_same(ours.var(axis=1), theirs.var(axis=1))
    work = f"{seasons:,} correlated fields at 400 sites, set-up included"
    return Comparison(work, "GSTools (randomisation method)", ours_s, theirs_s, "report it")


def _sd_error(region: pd.DataFrame) -> float:
    """The relative error in the book's sd, from the sparse factor's own correlations."""
    field = Gaussian(CORRELOGRAM, region).field(region.index)
    factor = field.scores(np.eye(field.rows, dtype=np.float32))
    costs = _normal_margins(region.iloc[:1]).loss_costs(Contract((COVERAGE,)), COVERAGE)[0]
    # Mehler's formula: the covariance of two payments as a power series in their correlation.
    series = ((costs * WEIGHTS) @ hermevander(SCORES, 20)) ** 2 / factorial(np.arange(21))
    series[0], sums = 0, region["sum_insured"].to_numpy()
    ours, exact = (
        np.sqrt(sums @ [np.polyval(series[::-1], row) @ sums for row in matrix])
        for matrix in ((factor @ factor.T).astype(float), _correlations(region))
    )
    return float(ours / exact - 1)


def all_brazil() -> Comparison:
    region = _region(5570, BRAZIL)
    ours_s, ours = best_time(_normal_case(region, 100_000), repeats=2)
    memory = peak_memory_mb()
    theirs_s, theirs = best_time(lambda: _numpy(region, 100_000, 1000), repeats=1)
    _assert_same(ours, theirs)
    error = _sd_error(region)
    assert abs(error) < 0.01
    remark = f"{memory:.0f} MB; portfolio sd {error:+.2%} from exact"
    work, target = "Simulate 5,570 sites × 100,000 seasons", "10×, under 2 GB, sd within 1%"
    return Comparison(work, "Blocked float64 NumPy", ours_s, theirs_s, target, remark)


def many_policies() -> Comparison:
    region, rng = _region(400, PARANA), np.random.default_rng(1)
    policies = pd.DataFrame(
        {
            "ibge_code": rng.integers(400, size=200_000),
            "sum_insured": 1e5 * rng.lognormal(size=200_000),
            "guaranteed_kg_ha": MEAN_KG_HA * rng.uniform(0.55, 0.8, 200_000),
        }
    )
    rest = (_normal_margins(region), Contract((COVERAGE,)), Gaussian(CORRELOGRAM, region), 100_000)
    ours_s, _ = best_time(lambda: _ours(policies, *rest))
    theirs_s, _ = best_time(lambda: _ours(policies.iloc[:20_000], *rest))
    work = "200,000 policies, each with its own guarantee, × 100,000 seasons"
    remark = f"{ours_s / theirs_s:.1f}× its time; {peak_memory_mb():.0f} MB"
    target = "at most 10× its time, under 2 GB"
    return Comparison(work, "20,000 policies", ours_s, theirs_s, target, remark)


def many_seasons() -> Comparison:
    region = _region(400, PARANA)
    theirs_s, _ = best_time(_normal_case(region, 1_000_000))
    before = peak_memory_mb()
    ours_s, _ = best_time(_normal_case(region, 10_000_000))
    remark = f"{ours_s / theirs_s:.1f}× its time; {peak_memory_mb():.0f} MB against {before:.0f}"
    work = "Simulate 400 sites × 10,000,000 seasons"
    return Comparison(work, "A tenth of them", ours_s, theirs_s, "at most 10× its time", remark)


CASES: dict[str, Callable[[], Comparison]] = {
    "simulation_numpy": against_numpy,
    "simulation_product": against_bare_product,
    "simulation_heavy_tail": heavy_tail,
    "simulation_gstools": against_gstools,
    "simulation_brazil": all_brazil,
    "simulation_policies": many_policies,
    "simulation_seasons": many_seasons,
}
