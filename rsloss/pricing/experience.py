"""The book's own paid claims blended into its rates, with a test on seasons left out in turn."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio.margins import WEIGHTS
from portfolio.rating import Rating
from portfolio.rating.credibility import (
    deviance,
    experience_factors,
    experience_level,
    with_factors,
)
from portfolio.settlement import at_level
from rsloss.errors import InputError
from rsloss.losses.outlook import Outlook
from rsloss.notices import Notice
from rsloss.published import Fact, StageResult, Table
from rsloss.speech import tr


@dataclass(frozen=True, kw_only=True)
class Experience(StageResult):
    """`rating` has the claims blended in. A deviance ratio under 1 means that they helped."""

    rating: Rating
    experience: Table
    experience_factors: Table
    experience_deviance_ratio: Fact[float]


def blend_experience(
    rating: Rating,
    claims: pd.DataFrame,
    harvests: Mapping[int, Outlook],
    sites: pd.DataFrame,
    coverage: float,
) -> Experience:
    """`harvests` are the official yields of the seasons whose `claims` may be used.

    `coverage` is that of claims which state none.
    """
    sites = sites.loc[sites.index.intersection(rating.margins.codes)]
    usable = claims[claims["indemnity"].notna() & (claims["sum_insured"] > 0)]
    usable = usable[usable["ibge_code"].isin(sites.index)]
    seasons = [
        _season(rating, rows, harvests[season], coverage).assign(season=season)
        for season, rows in usable.groupby("season")
        if season in harvests and rows["ibge_code"].isin(harvests[season].margins.codes).any()
    ]
    if not seasons:
        raise InputError(
            tr(
                "rating.experience found no claims to use. inputs.claims needs amounts paid and "
                "sums insured in rated municipalities, in a season before study.season whose "
                "official yields are known under study.yield_lag."
            )
        )
    record = pd.concat(seasons, ignore_index=True)
    factors, table = experience_factors(record, sites), pd.DataFrame(_held_out(record, sites))
    ratio = table["blended_deviance"].sum() / (table["model_deviance"].sum() or np.nan)
    blended = with_factors(rating, factors["factor"])
    top = max(rating.contract.coverage)
    before, after = (
        at_level(r.table, top).set_index("ibge_code")["rate"] for r in (rating, blended)
    )
    factors = factors.assign(model_rate=before, rate=after).reset_index(names="ibge_code")
    return Experience(
        rating=blended,
        experience=table.assign(deviance_ratio=table.eval("blended_deviance / model_deviance")),
        experience_factors=factors,
        experience_deviance_ratio=float(ratio),
        notices=list(_caveats(record, claims, ratio)),
    )


def _season(rating: Rating, rows: pd.DataFrame, harvest: Outlook, coverage: float) -> pd.DataFrame:
    """By municipality. Each row is settled on its own terms, on that harvest and on any."""
    rows = rows[rows["ibge_code"].isin(harvest.margins.codes)].astype({"ibge_code": "int64"})
    book = harvest.book(rows, replace(rating.contract, coverage=(coverage,)))
    today = rating.margins.select(book.codes)
    then = (
        today.quantiles_kg_ha
        * (book.margins.expected_kg_ha / today.expected_kg_ha).to_numpy()[:, None]
    )
    official = harvest.median_kg_ha[book.codes].to_numpy(float)[:, None]
    table = {
        "sum_insured": book.sums_insured,
        "paid": rows.groupby("ibge_code")["indemnity"].sum(),
        "on_official_yields": book.payments(official)[:, -1, 0],
        "long_run_loss": book.payments(then)[:, -1] @ WEIGHTS,
    }
    return pd.DataFrame(table).reset_index(names="ibge_code")


def _held_out(record: pd.DataFrame, sites: pd.DataFrame) -> Iterator[dict[str, float]]:
    for season, own in record.groupby("season"):
        row = {"season": season} | own.drop(columns=["season", "ibge_code"]).sum().to_dict()
        others, tested = record[record["season"] != season], [np.nan] * 3
        if len(others):
            factor = own["ibge_code"].map(experience_factors(others, sites)["factor"])
            tested = [
                experience_level(others) * row["on_official_yields"],
                *(deviance(own["paid"], by * own["long_run_loss"]) for by in (1, factor)),
            ]
        names = ("with_experience", "model_deviance", "blended_deviance")
        yield row | dict(zip(names, tested, strict=True))


def _caveats(record: pd.DataFrame, claims: pd.DataFrame, ratio: float) -> Iterator[Notice]:
    yield Notice(
        "Rates and simulated seasons blend in {paid:,.0f} of claims paid in {count} "
        "{count:season|seasons}. The other {left:,.0f} in inputs.claims lies outside the rated "
        "municipalities, or has no official yield known before this season. This season's "
        "forecast is not changed.",
        {
            "paid": record["paid"].sum(),
            "count": record["season"].nunique(),
            "left": max(claims["indemnity"].sum() - record["paid"].sum(), 0),
        },
    )
    if np.isnan(ratio):
        yield Notice(
            "rating.experience could not be tested: that needs claims of two seasons or more.",
            serious=True,
        )
    elif ratio >= 1:
        yield Notice(
            "On seasons that it had not seen, experience placed the claims no better than the "
            "model alone: its deviance was {ratio:.2f} of the model's. Consider turning "
            "rating.experience off.",
            {"ratio": ratio},
            serious=True,
        )
