"""The register laid on the book: where each policy stands, and each claim's part in its cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from portfolio.reserving.evidence import ratio
from rsloss.season.claim_matching import Matched
from rsloss.season.reserve_calendar import DAY

_MONEY = ["paid", "outstanding", "expenses"]
_POOL = ["ibge_code", "is_harvest", "closed", "assessed", "is_total"]


@dataclass(frozen=True)
class Standing:
    """`parts` has a claim's part on each of its rows, or that of a pool of like claims.

    `keys` name each claim's parts. `rows` are the book's, as `portfolio.reserving.evidence` has
    them, with all the money of each, and what stands `beside` its harvest cover.
    """

    claims: pd.DataFrame
    keys: pd.Series
    parts: pd.DataFrame
    rows: pd.DataFrame

    @classmethod
    def of(
        cls, matched: Matched, policies: pd.DataFrame, on_yields: pd.Series, day: pd.Timestamp
    ) -> Self:
        """`on_yields` marks the policies whose harvest claims a farm's yield settles."""
        claims = matched.claims
        incurred = claims["paid"] + claims["outstanding"]
        settled_on = claims["closed_on"].fillna(claims["paid_on"]).fillna(claims["notified_on"])
        claims = claims.assign(
            is_harvest=claims["cover"] == "harvest",
            # An open claim that stands at nothing has not been looked at yet.
            assessed=claims["closed"] | claims["reserve_known"] & (incurred > 0),
            day=(settled_on - day) / DAY,
            number=1.0,
        )
        own = matched.links.join(claims[[*_POOL, *_MONEY, "day", "number"]], on="claim")
        own = own.assign(key=own["claim"], **own[[*_MONEY, "number"]].mul(own["share"], axis=0))
        is_numbered = policies["policy_id"] != ""
        count = policies["policies"].where(policies["policies"] > 0).mask(is_numbered, 1.0)
        by_place = claims[claims["row"].isna()]
        pools = by_place.groupby(_POOL)
        taken = policies.index.isin(own.loc[own["is_harvest"], "row"])
        pooled = _pooled(
            pools[[*_MONEY, "number"]].sum(), policies.assign(count=count), taken, on_yields
        )
        parts = pd.concat([own, pooled], ignore_index=True) if len(pooled) else own
        parts = parts.assign(at=policies.index.get_indexer(parts["row"]))
        if by_place["is_total"].any():  # A register of totals counts no claims, anywhere.
            is_lump = policies.index.isin(parts.loc[parts["is_total"], "row"])
            count = count.mask(is_lump | claims["is_total"].all())
        keys = pd.Series(claims.index, claims.index)
        keys[by_place.index] = -1 - pools.ngroup()
        return cls(claims, keys, parts, _rows(parts, count, is_numbered))

    def claim_ultimates(self, harvest: np.ndarray, beside: np.ndarray) -> pd.Series:
        """Share what each row's open claims will cost among them, beyond what they have paid."""
        parts, size = self.parts[~self.parts["closed"]], len(self.rows)
        at = parts["at"].to_numpy() + size * ~parts["is_harvest"].to_numpy(bool)
        weights = parts["outstanding"].to_numpy() + 0.01 * parts["number"].to_numpy()
        shares = ratio(weights, np.bincount(at, weights, 2 * size)[at])
        by_key = pd.Series(np.concatenate([harvest, beside])[at] * shares, parts["key"])
        claims = self.claims
        weights = ((claims["outstanding"] + 0.01) * ~claims["closed"]).to_numpy()
        shares = ratio(weights, pd.Series(weights).groupby(self.keys.to_numpy()).transform("sum"))
        to_pay = self.keys.map(by_key.groupby(level=0).sum()).fillna(0) * shares
        return claims["paid"] + claims["outstanding"] * claims["closed"] + to_pay


def _pooled(
    pools: pd.DataFrame, policies: pd.DataFrame, taken: np.ndarray, on_yields: pd.Series
) -> pd.DataFrame:
    """Spread claims that name no policy over the likeliest rows of their municipality."""
    pools = pools.reset_index().assign(key=-1 - np.arange(len(pools)))
    rank = 4 * taken + 2 * (policies["policy_id"] != "") + ~on_yields
    rows = policies[["ibge_code", "sum_insured", "count"]].assign(taken=taken)
    rows = rows[rank == rank.groupby(rows["ibge_code"]).transform("min")]
    parts = pools.merge(rows.reset_index(names="row"), on="ibge_code")
    weights = parts["sum_insured"].clip(lower=0.01)
    share = weights / weights.groupby(parts["key"]).transform("sum")
    farms = parts.groupby("key")["count"].transform("sum")
    is_counted = parts["count"].notna() & ~parts["is_total"]
    is_over = parts["is_total"] & parts.groupby(["ibge_code", "is_harvest"])["closed"].transform(
        "all"
    )
    return parts.assign(
        takes=(parts["number"] / farms).where(is_counted, 1.0 * is_over),
        is_harvest=parts["is_harvest"] & ~parts["taken"],
        **parts[[*_MONEY, "number"]].mul(share, axis=0),
    )


def _rows(parts: pd.DataFrame, count: pd.Series, is_numbered: pd.Series) -> pd.DataFrame:
    def total(values: pd.Series) -> np.ndarray:
        return np.bincount(parts["at"], values.to_numpy(float), len(count)).astype(float)

    harvest, closed = parts["is_harvest"].astype(bool), parts["closed"].astype(bool)
    assessed, incurred = parts["assessed"].astype(bool), parts["paid"] + parts["outstanding"]
    is_open, is_shut = harvest & ~closed, harvest & closed
    opened, shut = total(parts["takes"] * is_open), total(parts["takes"] * is_shut)
    # While one claim on a field is open, so is the field. What the others paid is its floor.
    whole = total((parts["takes"] >= 1) & (parts["key"] >= 0) & is_open) > 0
    opened, shut = np.where(whole, 1.0, opened), np.where(whole, 0.0, shut)
    over = np.maximum(opened + shut, 1)
    settled = total(incurred * is_shut)
    known = ratio(total(parts["number"] * (is_open & assessed)), total(parts["number"] * is_open))
    rows = {
        "count": count,
        "closed": shut / over,
        "open": opened / over,
        "silent": (1 - (opened + shut) / over).round(12).clip(0),
        "closed_amount": settled * ~whole,
        "open_amount": total(incurred * is_open) + settled * whole,
        "open_floor": total(parts["paid"] * is_open) + settled * whole,
        "assessed": known,
        "closed_on": parts["day"][is_shut]
        .groupby(parts["at"])
        .max()
        .reindex(range(len(count)))
        .to_numpy(float),
        **{name: total(parts[name].fillna(0)) for name in _MONEY},
        "claims": total(parts["number"]),
        "open_claims": total(parts["number"] * ~closed),
        "beside": total(incurred * ~harvest),
        "beside_open": total(parts["outstanding"] * (~harvest & ~closed)),
        "beside_unknown": total(parts["number"] * (~harvest & ~assessed)),
        "is_shared": (total(parts["key"] < 0) > 0) & is_numbered,
    }
    return pd.DataFrame(rows, count.index)
