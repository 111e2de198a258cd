"""What each crop, state and municipality adds to the tail, and what it should be charged for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio.simulation import Ranked
from portfolio.simulation.joint_book import CROP_STEP
from rsloss.app.stages.rating_stage import Priced
from rsloss.app.stages.risk_stage import AnySeason
from rsloss.app.stages.stage_result import StageResult, Table
from rsloss.app.stages.treaty_stage import technical_pricing
from rsloss.app.study import Study
from rsloss.published import ALL
from rsloss.season.breakdown import state_name

_ADDED = ["sum_insured", "expected_loss", "tvar_99", "share", "technical_premium"]


@dataclass(frozen=True, kw_only=True)
class TailShares(StageResult):
    """`sites` has a row for each crop, municipality and column of the book."""

    sites: pd.DataFrame
    tvar_by_crop: Table | None = None
    tvar_by_state: Table | None = None


def share_tail(studies: Sequence[Study], simulated: AnySeason) -> TailShares:
    """`studies` are those of the book's crops, in order."""
    simulation, crops = simulated.simulations[-1], [study.crop for study in studies]
    book, sites = simulation.book, simulated.tvar_contributions
    sites = sites.assign(
        **_places(sites["ibge_code"], crops),
        column=np.repeat(np.arange(len(book.coverage)), len(book.codes)),
        expected_loss=np.nan
        if simulation.covers_revenue
        else book.pure_premiums.to_numpy().ravel("F"),
        technical_premium=np.nan,
    )
    for study in studies:
        if pricing := technical_pricing(study):
            premium = pricing.premium(sites["expected_loss"], sites["tvar_99"])
            sites["technical_premium"] = sites["technical_premium"].mask(
                sites["crop"] == study.crop, premium
            )
    groups = pd.DataFrame(_places(pd.Series(list(simulation.by_group)), crops))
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


def with_technical_rates(study: Study, priced: Priced | None, shares: TailShares) -> Priced | None:
    """One crop's rates, with the technical rate wherever the book has a sum insured."""
    if priced is None or technical_pricing(study) is None:
        return priced
    own, levels = shares.sites[shares.sites["crop"] == study.crop], study.contract.coverage
    technical = pd.DataFrame(
        {
            "ibge_code": own["ibge_code"],
            "coverage": own["column"].map(dict(enumerate(levels))),
            "technical_rate": own["technical_premium"] / own["sum_insured"],
        }
    )
    return replace(priced, rates=priced.rates.merge(technical, how="left"))


def _places(keys: pd.Series, crops: Sequence[str]) -> dict[str, pd.Series]:
    """The crop, municipality and state in sites' keys."""
    number, codes = divmod(keys, CROP_STEP)
    names = {code: state_name(code) for code in codes.unique()}
    return {
        "crop": number.map(dict(enumerate(crops))),
        "ibge_code": codes,
        "state": codes.map(names),
    }


def _summed(sites: pd.DataFrame, groups: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Contributions by `keys`, beside the TVaR that each part would have on its own."""
    losses = {key: own["losses"].to_numpy().sum() for key, own in groups.groupby(keys)}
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
