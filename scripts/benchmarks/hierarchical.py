"""The Gibbs sampler against PyMC's NUTS, on the published model. Needs `pip install pymc`."""

import time
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measure import Comparison, best_time
from portfolio.rating.hierarchical import PUBLISHED, HierarchicalFit, fit_hierarchical
from portfolio.rating.hierarchical.design import EFFECT_PRIOR, ERROR_PRIOR, VAGUE_SD

ROWS, COLUMNS, SEASONS = 3, 4, 13
CODES = list(range(ROWS * COLUMNS))
GRID = np.array(np.divmod(CODES, COLUMNS))
TOUCHING = np.abs(GRID[:, :, None] - GRID[:, None]).sum(axis=0) == 1
CHAINS, DRAWS = 2, 2000


def simulated_region() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Yields and rain of the published study's size."""
    rng = np.random.default_rng(1)
    rain = rng.gamma(9, 33, (SEASONS, 1)) * rng.uniform(0.8, 1.2, (SEASONS, len(CODES)))
    yields = np.full(rain.shape, 2700.0)
    for t in range(SEASONS):
        mean = 1400 + 80 * GRID[1] + 20 * (t - SEASONS / 2) + 0.2 * yields[t - 1] + 2 * rain[t]
        yields[t] = rng.normal(mean, 300)
    seasons = range(1997, 1997 + SEASONS)
    return pd.DataFrame(yields, seasons, CODES), pd.DataFrame(rain, seasons, CODES)


def with_gibbs(history: pd.DataFrame, rain: pd.DataFrame) -> HierarchicalFit:
    return fit_hierarchical(
        history,
        codes=CODES,
        neighbours={code: np.flatnonzero(TOUCHING[code]).tolist() for code in CODES},
        season=2011,
        rain=rain,
        candidates=[PUBLISHED],
        chains=CHAINS,
        draws=DRAWS,
    )


def with_pymc(history: pd.DataFrame, rain: pd.DataFrame) -> Any:
    """The same model and priors, standardised and non-centred as PyMC's manual advises."""
    import pymc as pm

    y, scale, n = history.to_numpy(), history.to_numpy().std(), len(CODES)
    centred_time = np.arange(SEASONS - 1)[:, None] - (SEASONS - 2) / 2
    covariates = {"intercept": np.ones(1), "trend": centred_time, "lag": y[:-1]}
    covariates["rain"] = rain.to_numpy()[1:]
    precisions, modes = np.linalg.eigh(np.diag(TOUCHING.sum(axis=1)) - TOUCHING)
    car_root = modes[:, 1:] / np.sqrt(precisions[1:])
    with pm.Model():
        mean = 0
        for term, x in covariates.items():
            size = np.sqrt(np.mean(x**2))
            level = pm.Normal(f"level_{term}", 0, VAGUE_SD)
            sd = pm.math.sqrt(pm.InverseGamma(f"variance_{term}", *EFFECT_PRIOR, initval=0.01))
            if PUBLISHED.terms[term] == "spatial":
                effects = car_root @ pm.Normal(f"z_{term}", shape=n - 1)
            else:
                effects = pm.ZeroSumNormal(f"z_{term}", shape=n)
            mean += (level + sd * effects) * (x / size)
            pm.Deterministic(term, level * scale / size)
            pm.Deterministic(f"sd_{term}", sd * scale / size)
            pm.Deterministic(f"local_{term}", (level + sd * effects) * scale / size)
        noise = pm.math.sqrt(pm.InverseGamma("variance_noise", *ERROR_PRIOR, initval=1))
        pm.Deterministic("sd_noise", noise * scale)
        pm.Normal("y", mean, noise, observed=y[1:] / scale)
        return pm.sample(
            DRAWS,
            tune=DRAWS // 4,
            chains=CHAINS,
            cores=CHAINS,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )


def against_pymc() -> Comparison:
    import arviz

    history, rain = simulated_region()
    ours_s, fit = best_time(lambda: with_gibbs(history, rain))
    started = time.perf_counter()
    trace = with_pymc(history, rain)
    compiling_s = time.perf_counter() - started - trace.sample_stats.sampling_time
    ours = fit.posterior
    names = [
        name if pd.isna(code) else f"local_{name}[{code}]"
        for code, name in zip(ours["ibge_code"], ours["parameter"], strict=True)
    ]
    theirs = arviz.summary(trace, round_to="none").loc[names].reset_index()
    apart = ((ours["mean"] - theirs["mean"]) / ours["sd"]).abs().max()
    widths = (theirs["sd"] / ours["sd"])[~ours["parameter"].str.startswith("sd_")]
    assert apart < 0.2 and widths.between(0.85, 1.15).all(), (apart, widths.min(), widths.max())
    return Comparison(
        work="1,000 effective samples of the slowest parameter; 12 × 13 simulated yields",
        against="PyMC (NUTS), less its compile time",
        ours_s=1000 * ours_s / fit.ess,
        theirs_s=1000 * trace.sample_stats.sampling_time / theirs["ess_bulk"].min(),
        target="5",
        remark=f"{len(names)} means agree within {apart:.2f} posterior sd; "
        f"PyMC also compiled for {compiling_s:.0f} s",
    )


CASES = {"hierarchical_sampler": against_pymc}
