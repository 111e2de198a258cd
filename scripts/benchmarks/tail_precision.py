"""What stratified seasons buy: a sharper tail, sooner, with intervals that hold."""

import numpy as np
import pandas as pd

from benchmarks.measure import Comparison, best_time
from benchmarks.simulation import CORRELOGRAM, COVERAGE, PARANA, _normal_margins, _numpy, _region
from portfolio.contracts import Contract
from portfolio.dependence import Gaussian, fit_heavy_tail
from portfolio.rating import rate
from portfolio.simulation import Book, Dependence, simulate
from portfolio.simulation.measures import Z, risk_measures
from reference import reference_data
from rsloss import sources

SEEDS, SEASONS, PRECISION = 200, 50_000, 0.01


def _parana() -> tuple[Book, Dependence]:
    data = reference_data()
    places = sources.read_municipalities(data / "geo/parana.geojson").table
    sites = pd.DataFrame(places).set_index("ibge_code")[["lon", "lat"]]
    yields = sources.read_yields(data / "yields/pam_parana.csv", crop="soy").table
    history = yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha").loc[1980:]
    credit = data / "exposure/sicor_soy_parana_2024_25.csv"
    rating = rate(history, Contract((COVERAGE,)), season=2025, sites=sites, basis="trend")
    exposure = sources.read_exposure(credit, crop="soy", places=places).table
    book = Book.build(exposure, rating.margins, rating.contract)
    return book, fit_heavy_tail(rating.restated, sites, around=book.codes)


def variance() -> Comparison:
    """The times are for equal precision. Plain sampling is the release's, on today's model."""
    book, model = _parana()

    def risks(*, stratified: bool) -> pd.DataFrame:
        return pd.concat(
            simulate(book, model, seasons=SEASONS, seed=seed, stratified=stratified).risk()
            for seed in range(SEEDS)
        )

    ours_s, ours = best_time(lambda: risks(stratified=True), repeats=1)
    plain_s, plain = best_time(lambda: risks(stratified=False), repeats=1)
    ratio = plain["tvar_99"].var() / ours["tvar_99"].var()
    bias = ours["tvar_99"].mean() / plain["tvar_99"].mean() - 1
    long_run = simulate(book, model, seasons=10_000_000, seed=SEEDS).risk().iloc[0]
    truths = {"expected_loss": book.pure_premium.iloc[0], "tvar_99": long_run["tvar_99"]}
    mean, tvar = ((abs(ours[k] - v) <= Z * ours[f"{k}_se"]).mean() for k, v in truths.items())
    remark = (
        f"Variance {ratio:.1f}× smaller; {bias:+.2%} from plain sampling, whose error is "
        f"{plain['tvar_99'].sem() / plain['tvar_99'].mean():.2%}; 95% intervals held the mean "
        f"{mean:.1%} and TVaR {tvar:.1%} of the time"
    )
    work = f"TVaR 99% of Paraná's book, heavy_tail, {SEEDS} seeds of {SEASONS:,} seasons"
    return Comparison(work, "Plain sampling", ours_s, ratio * plain_s, "8×; 90–99%", remark)


def time_to_precision() -> Comparison:
    """Ours finds its own number of seasons. NumPy is told its number beforehand."""
    region = _region(400, PARANA)
    margins, model = _normal_margins(region), Gaussian(CORRELOGRAM, region)

    def ours() -> pd.Series:
        book = Book.build(region, margins, Contract((COVERAGE,)))
        return simulate(book, model, precision=PRECISION, seed=1).risk().iloc[0]

    ours()  # Compiles the kernels.
    ours_s, risk = best_time(ours, repeats=5)
    pilot = risk_measures(_numpy(region, 400_000, 1000), summed_sd=np.nan)
    seasons = int(400 * (Z * pilot["tvar_99_se"] / pilot["tvar_99"] / PRECISION) ** 2) * 1000
    theirs_s, _ = best_time(lambda: _numpy(region, seasons, 1000))
    error = np.hypot(risk["tvar_99_se"], pilot["tvar_99_se"])
    assert abs(risk["tvar_99"] - pilot["tvar_99"]) < 4 * error
    work = "TVaR 99% within 1% at 95% confidence, 400 Gaussian sites, set-up included"
    remark = f"{risk['seasons']:,} seasons against {seasons:,}"
    return Comparison(work, "Blocked float64 NumPy", ours_s, theirs_s, "50×", remark)


CASES = {"tail_variance": variance, "tail_time": time_to_precision}
