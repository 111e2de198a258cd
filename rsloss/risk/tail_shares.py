"""What each crop, state and municipality adds to the tail, and what it should be charged for it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.capital import TechnicalPricing
from portfolio.simulation import Ranked
from portfolio.simulation.joint_book import CROP_STEP
from rsloss.published import ALL, StageResult, Table
from rsloss.risk.any_season import AnySeason
from rsloss.risk.places import place_of, total

_ADDED = ["sum_insured", "expected_loss", "tvar_99", "share", "technical_premium"]


@dataclass(frozen=True, kw_only=True)
class TailShares(StageResult):
    """`sites` has a row for each crop, municipality and column of the book."""

    sites: pd.DataFrame
    tvar_by_crop: Table | None = None
    tvar_by_state: Table | None = None

    def with_technical_rates(
        self, rates: pd.DataFrame, crop: str, levels: Sequence[float]
    ) -> pd.DataFrame:
        """Each `rate` loaded as its municipality's expected loss is, so both are of plain cover."""
        own = self.sites[self.sites["crop"] == crop]
        loads = own[["ibge_code"]].assign(
            coverage=own["column"].map(dict(enumerate(levels))),
            technical_rate=(own["technical_premium"] / own["expected_loss"]).mask(
                own["expected_loss"] == 0, 0.0
            ),
        )
        rates = rates.merge(loads, how="left")
        return rates.assign(technical_rate=rates["technical_rate"] * rates["rate"])


def share_tail(simulated: AnySeason, pricings: Mapping[str, TechnicalPricing | None]) -> TailShares:
    """`pricings` has each of the book's crops, in order."""
    simulation, crops = simulated.simulations[-1], [*pricings]
    book, sites = simulation.book, simulated.tvar_contributions
    sites = sites.assign(
        **_places(sites["ibge_code"], crops),
        ibge_code=sites["ibge_code"] % CROP_STEP,
        column=np.repeat(np.arange(len(book.coverage)), len(book.codes)),
        expected_loss=np.nan
        if simulation.covers_revenue
        else book.pure_premiums.to_numpy().ravel("F"),
        technical_premium=np.nan,
    )
    for crop, pricing in pricings.items():
        if pricing:
            premium = pricing.premium(sites["expected_loss"], sites["tvar_99"])
            sites.loc[sites["crop"] == crop, "technical_premium"] = premium
    groups = _places(simulation.by_group, crops)
    groups["losses"] = [losses.to_numpy() for losses in simulation.by_group.values()]
    by_crop = by_state = None
    if len(crops) > 1:
        by_crop = _with_total(_summed(sites, groups, ["crop"]), "crop")
    if sites["state"].nunique() > 1:
        by_state = _with_total(_summed(sites, groups, ["state"]), "state")
        if len(crops) > 1:
            parts = [_summed(sites, groups, ["crop", "state"]), by_state.assign(crop=ALL)]
            by_state = pd.concat(parts, ignore_index=True)
    return TailShares(sites=sites, tvar_by_crop=by_crop, tvar_by_state=by_state)


def _places(keys: Iterable[int], crops: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame([place_of(key, crops) for key in keys], columns=["crop", "state"])


def _summed(sites: pd.DataFrame, groups: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Contributions by `keys`, beside the TVaR that each part would have on its own."""
    losses = {key: total(own["losses"]) for key, own in groups.groupby(keys)}
    rows = []
    for (column, *key), own in sites.groupby(["column", *keys], sort=False):
        known = losses.get(tuple(key))
        alone = np.nan if known is None else float(Ranked.of(known[:, column]).tvar_at(100))
        labels = own[[*keys, "model", "coverage"]].iloc[0].to_dict()
        rows.append(labels | own[_ADDED].sum(min_count=1).to_dict() | {"tvar_99_alone": alone})
    return pd.DataFrame(rows).eval("diversification = tvar_99_alone - tvar_99")


def _with_total(table: pd.DataFrame, key: str) -> pd.DataFrame:
    """In the total, `tvar_99_alone` is what adding separate studies' tails would give."""
    by_level = table.drop(columns=key).groupby(["model", "coverage"], dropna=False, sort=False)
    totals = by_level.sum(min_count=1).reset_index().assign(**{key: ALL})
    return pd.concat([table, totals], ignore_index=True)
