"""Where adjusters start from, and how far that is."""

import pandas as pd
from scipy.spatial.distance import cdist

from portfolio.adjusters.assumptions import Assumptions
from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.sphere import arc_km, points_km


def road_km(origins: pd.DataFrame, ends: pd.DataFrame, assumptions: Assumptions) -> Floats:
    """Great-circle distance times the road factor, one row an origin."""
    return assumptions.road_factor * arc_km(cdist(points_km(origins), points_km(ends)))


def default_bases(
    book: pd.DataFrame, sites: pd.DataFrame, *, assumptions: Assumptions | None = None
) -> pd.DataFrame:
    """Bases in the book's largest municipalities, spread so that all of it is in reach.

    Going down by sum insured, a municipality becomes a base unless one already lies within
    `base_spacing_km`. A base is named from the `municipality` column of `sites`, else by its code.
    """
    assumptions = assumptions or Assumptions()
    spacing_km = min(assumptions.base_spacing_km, assumptions.reach_km)
    size = book.groupby("ibge_code")["sum_insured"].sum()
    largest_first = size.sort_values(ascending=False, kind="stable").index.astype("int64")
    candidates = sites.reindex(largest_first).dropna(subset=["lon", "lat"])
    codes = []
    while len(candidates):
        codes.append(candidates.index[0])
        candidates = candidates[
            road_km(candidates.head(1), candidates, assumptions)[0] > spacing_km
        ]
    chosen = sites.loc[codes].rename_axis("ibge_code").reset_index()
    names = chosen.get("municipality", chosen["ibge_code"]).fillna("").astype(str)
    unclear = names.duplicated(keep=False) | (names == "")
    names = names.mask(unclear, (names + " " + chosen["ibge_code"].astype(str)).str.strip())
    return chosen.assign(base=names)[["base", "ibge_code", "lon", "lat"]]


def checked_bases(bases: pd.DataFrame) -> pd.DataFrame:
    """The bases in order of name, with `adjusters` NaN where the head count is free."""
    table = bases.reindex(columns=["base", "lon", "lat", "adjusters"])
    table = table.astype({"base": str, "lon": float, "lat": float, "adjusters": float})
    count = table["adjusters"].fillna(0)
    placed = table["lon"].between(-180, 180) & table["lat"].between(-90, 90)
    for base in table.loc[table["base"].duplicated(), "base"]:
        raise Refusal("The base {base!r} is listed twice.", base=base)
    for base in table.loc[~placed, "base"]:
        raise Refusal("The base {base!r} needs lon and lat in degrees.", base=base)
    for base in table.loc[(count < 0) | (count % 1 != 0), "base"]:
        raise Refusal(
            "The base {base!r} needs a whole number of adjusters, zero or more.", base=base
        )
    return table.sort_values("base", ignore_index=True)
