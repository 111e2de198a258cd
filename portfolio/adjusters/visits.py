"""The visit list."""

import numpy as np
import pandas as pd

from portfolio.adjusters.programme import TOLERANCE
from portfolio.contracts import Floats


def visit_list(
    claims: pd.DataFrame, work: pd.DataFrame, shares: Floats, names: pd.Series, sites: pd.DataFrame
) -> pd.DataFrame:
    """Rank the rows; in each municipality the bases take them in turn, and the last ones wait."""
    # Texts sort slowly, so only the policy numbers that break a tie take part.
    keys = claims[["expected_indemnity", "ibge_code"]].reset_index(drop=True)
    keys["policy_id"] = claims["policy_id"].set_axis(keys.index).where(keys.duplicated(keep=False))
    order = keys.sort_values(list(keys), ascending=[False, True, True]).index
    rows = claims.take(order).reset_index(drop=True)
    place = work.index.get_indexer(rows["ibge_code"])
    hours = work["hours"].to_numpy()[place]
    length = rows["hours"].to_numpy() / hours
    start = rows.groupby("ibge_code")["hours"].cumsum().to_numpy() / hours - length
    settled = shares.sum(axis=1)[place]
    in_time = np.where(settled > 1 - TOLERANCE, 1, np.clip((settled - start) / length, 0, 1))
    # Municipalities are laid end to end, two apart, so that one search places every row.
    share_place, share_base = np.nonzero(shares)
    ends = 2 * share_place + shares.cumsum(axis=1)[share_place, share_base]
    turn = np.searchsorted(ends + TOLERANCE, 2 * place + start + in_time * length / 2)
    base = np.where(in_time > 0, np.r_[share_base, -1][turn], -1)
    unplaced = rows[["lon", "lat"]].isna().any(axis=1)
    rows.loc[unplaced, ["lon", "lat"]] = (
        sites[["lon", "lat"]].reindex(rows.loc[unplaced, "ibge_code"]).to_numpy(float)
    )
    rows = rows.assign(
        rank=rows.index + 1, base=names.reindex(base).to_numpy(), share_in_time=in_time
    )
    who = ["rank", "ibge_code", "policy_id", "base", "expected_indemnity", "sum_insured"]
    what = ["loss_share", "claims", "farm_ha", "visit_hours", "own_visit", "share_in_time"]
    return rows.filter(["crop", *who, *what, "lon", "lat"])
