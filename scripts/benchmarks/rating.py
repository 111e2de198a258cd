"""Fitting every family to Paraná's soy, against SciPy's default fits of two of them."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measure import Comparison, best_time
from portfolio.rating import FAMILIES, fit_family, fit_trend, screened
from reference import reference_data
from rsloss.sources import read_yields

MIN_SEASONS = 10


def families() -> Comparison:
    restated = _parana_soy()
    samples = [restated[code].dropna().to_numpy() for code in restated]
    ours_s, fits = best_time(lambda: {n: fit_family(f, restated) for n, f in FAMILIES.items()})
    with ProcessPoolExecutor() as pool:
        list(pool.map(_scipy_fits, samples[:8]))
        theirs_s, rows = best_time(
            lambda: list(pool.map(_scipy_fits, samples, chunksize=8)), repeats=1
        )
    theirs = pd.DataFrame(rows, restated.columns, ["alpha", "skew_normal", "xi", "gev"])

    assert all(fit.quality["converged"].all() for fit in fits.values())
    # SciPy's answer is comparable where it stayed inside our bounds; ours must be as good there.
    tame = theirs["xi"].between(-0.9, 0.5)
    assert (fits["gev"].quality["log_likelihood"] >= theirs["gev"] - 1e-3)[tame].all()
    skew = fits["skew_normal"]
    penalty = skew.family.penalty
    objective = skew.quality["log_likelihood"] - penalty(skew.parameters["alpha"])
    assert (objective >= theirs["skew_normal"] - penalty(theirs["alpha"]) - 1e-3).all()
    return Comparison(
        work=f"Six families on {len(samples)} municipalities' soy, on one core",
        against="SciPy's skew-normal and GEV alone, on every core",
        ours_s=ours_s,
        theirs_s=theirs_s,
        target="1×",
        remark=(
            f"SciPy ran away on {(theirs['alpha'].abs() > 100).sum()} skew-normal and "
            f"{(theirs['xi'].abs() > 1).sum()} GEV shapes."
        ),
    )


def _parana_soy() -> pd.DataFrame:
    data = reference_data()
    yields = read_yields(data / "yields" / "pam_parana.csv", crop="soy").table
    history = screened(yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha"))
    history = history.loc[1980:2024].dropna(axis=1, thresh=MIN_SEASONS)
    return fit_trend(history, season=2025).restate(history)


def _scipy_fits(sample: np.ndarray) -> tuple[float, float, float, float]:
    skew, gev = stats.skewnorm.fit(sample), stats.genextreme.fit(sample)
    return skew[0], -stats.skewnorm.nnlf(skew, sample), -gev[0], -stats.genextreme.nnlf(gev, sample)


CASES: dict[str, Callable[[], Comparison]] = {"families": families}
