"""Paid claims blended into a rating by credibility."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from portfolio.margins import WEIGHTS, Margins
from portfolio.rating.rates import Rating, rate_table
from portfolio.sphere import points_km

CREDIBILITY = 0.5
"""The most that paid claims earn."""
REACH_KM = 40.0
"""Claims count with a Gaussian weight of this standard deviation."""
SCALES = (0.5, 2.0)
"""How far experience may move a municipality's yields."""


def experience_level(record: pd.DataFrame) -> float:
    """How far the whole book's claims ran above what official yields explain, given credibility.

    So a drought that the yields show moves no level, and nor does a calm season in which they
    explain almost nothing.
    """
    paid, explained, long_run = record[["paid", "on_official_yields", "long_run_loss"]].sum()
    return float(1 + CREDIBILITY * (paid - explained) / (max(explained, long_run) or np.inf))


def experience_factors(record: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Each site's `factor` on its rate, and the `credibility` of the claims about it.

    `record` has a row for each `ibge_code` and `season`, with what was `paid`, what the contract
    pays `on_official_yields`, and its `long_run_loss` at the model's rates. Claims near a site are
    set against the part of each season's claims that the rates would put there.
    """
    seasons = record.groupby("season")[["paid", "long_run_loss"]].transform("sum")
    due = (record["long_run_loss"] * seasons["paid"] / seasons["long_run_loss"]).fillna(0)
    sums = record.assign(due=due).groupby("ibge_code")[["paid", "due"]].sum()
    km = cdist(points_km(sites), points_km(sites.loc[sums.index]))
    paid, due = (np.exp(-0.5 * (km / REACH_KM) ** 2) @ sums.to_numpy()).T
    # A neighbourhood with no more at stake than a mean municipality earns half the credibility.
    weight = CREDIBILITY / (due + (sums["due"].mean() or 1.0))
    factor = experience_level(record) * (1 + weight * (paid - due))
    return pd.DataFrame({"factor": factor, "credibility": weight * due}, sites.index)


def deviance(paid: pd.Series, expected: pd.Series) -> float:
    """Poisson's, of how one season's payments fall among municipalities, whatever their total."""
    if not (paid.sum() > 0 and expected.sum() > 0):
        return np.nan
    fitted = np.maximum(expected / expected.sum(), 1e-9) * paid.sum()
    return float(2 * xlogy(paid, paid / fitted).sum())


def with_factors(rating: Rating, factors: pd.Series) -> Rating:
    """The rating with each municipality's yields scaled until its rate has moved by its factor.

    Guarantees stay as they are. The rate is that of the highest coverage level. Since only yields
    change, rates, simulated seasons and past seasons all still come from one settlement.
    """
    margins, contract = rating.margins, rating.contract

    def scaled(scales: np.ndarray) -> Margins:
        return replace(margins, quantiles_kg_ha=margins.quantiles_kg_ha * scales[:, None])

    def rates(scales: np.ndarray) -> np.ndarray:
        return scaled(scales).loss_costs(contract, max(contract.coverage)) @ WEIGHTS

    factor = factors.reindex(margins.codes, fill_value=1.0).to_numpy()
    own = rates(np.ones(len(factor)))
    low, high = (np.full(len(factor), end) for end in SCALES)
    for _ in range(16):
        middle = (low + high) / 2
        too_dear = rates(middle) > factor * own
        low, high = np.where(too_dear, middle, low), np.where(too_dear, high, middle)
    scales = np.where(np.isclose(factor, 1) | (own == 0), 1.0, (low + high) / 2)
    by_code = pd.Series(scales, margins.codes)

    def moved(restated: pd.DataFrame) -> pd.DataFrame:
        return restated * by_code.reindex(restated.columns, fill_value=1.0)

    evidence = replace(rating.evidence, restated=moved(rating.evidence.restated), prepared={})
    known = rating.table.drop_duplicates("ibge_code").set_index("ibge_code")
    table = rate_table(
        scaled(scales), contract, evidence, rating.model, known["borrowed"], known["family"]
    )
    return replace(rating, table=table, margins=scaled(scales), restated=moved(rating.restated))
