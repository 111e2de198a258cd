"""The few plain covers that a book's many policies are made up of.

A ramp from `start` down to `end` is plain cover at `start`, less plain cover at `end`. So every
wording is a sum of plain covers, and each distinct one is settled once.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from portfolio.contracts import Contract
from portfolio.settlement.wordings import Measure

STEPS = {"level": 0.0025, "offset": 0.005}
BATCH = ["site", "scale", "measure", "total"]
KEYS = [*BATCH, "offset", "level"]


class Mix(NamedTuple):
    """Policies × kinds of cover: the weights that give a loss cost, and the chance of a claim."""

    paid: csr_array
    claimed: csr_array


@dataclass(frozen=True)
class Cohorts:
    """`table` has a row for each distinct plain cover in each `column` of results.

    `payable` is what it pays in a whole loss, and `farms` the farms whose claim it triggers. For
    each column, `mixes` make up the policies from kinds, and `rows` give each kind's row.
    """

    policies: pd.DataFrame
    table: pd.DataFrame
    mixes: tuple[Mix, ...]
    rows: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, policies: pd.DataFrame, contract: Contract, price_ratios: ArrayLike = 1.0) -> Self:
        """`policies` are `policy_terms` with their `site`, `sum_insured` and `farms`."""
        smooth = contract.farm_spread >= 0.05
        mix, kinds = _mixed(policies.assign(level=1.0, scale=1.0), price_ratios, smooth=smooth)
        columns = [(mix, kinds.assign(level=kinds["level"] * c)) for c in contract.coverage]
        if policies["stated"].any():
            columns.append(_mixed(policies, price_ratios, smooth=smooth))
        table = pd.concat(
            (own.assign(column=number) for number, (_, own) in enumerate(columns)),
            ignore_index=True,
        ).sort_values([*BATCH, "column"], kind="stable")
        ends = np.cumsum([len(own) for _, own in columns])
        rows = np.split(np.argsort(table.index.to_numpy()), ends[:-1])
        return cls(policies, table.reset_index(drop=True), tuple(m for m, _ in columns), (*rows,))


def _mixed(
    policies: pd.DataFrame, price_ratios: ArrayLike, *, smooth: bool
) -> tuple[Mix, pd.DataFrame]:
    parts = _at_prices(_plain_covers(policies), np.atleast_1d(price_ratios))
    for name, step in STEPS.items() if smooth else ():
        parts = _on_grid(parts, name, step)
    kind = parts.groupby(KEYS, dropna=False).ngroup().to_numpy()
    kinds = parts[KEYS].iloc[np.unique(kind, return_index=True)[1]].reset_index(drop=True)
    shape = len(policies), len(kinds)
    mix = Mix(*(csr_array((parts[name], (parts["policy"], kind)), shape) for name in Mix._fields))
    kinds["payable"] = mix.paid.T @ policies["sum_insured"].to_numpy()
    kinds["farms"] = mix.claimed.T @ policies["farms"].to_numpy()
    return mix, kinds


def _plain_covers(policies: pd.DataFrame) -> pd.DataFrame:
    """A row for the start of each policy's ramp, and one for its end where that is above zero."""
    level, start, end, height = (
        policies[n].to_numpy() for n in ("level", "start", "end", "height")
    )
    total = start <= end
    slope = height / np.where(total, start, start - end)
    parts = policies[["site", "scale", "measure", "offset"]].reset_index(drop=True)
    parts = parts.assign(policy=parts.index, total=total)
    starts = parts.assign(level=level * start, paid=slope * start, claimed=1.0 * (height > 0))
    if not (has_end := (end > 0) & ~total).any():
        return starts
    ends = parts.assign(level=level * end, paid=-slope * end, claimed=0.0)[has_end]
    return pd.concat([starts, ends], ignore_index=True)


def _at_prices(parts: pd.DataFrame, ratios: np.ndarray) -> pd.DataFrame:
    """At a known price, revenue cover is yield cover with another guarantee."""
    priced = parts["measure"] == Measure.FARM_REVENUE
    if not priced.any():
        return parts
    own = parts[priced]
    each = (_weighted(own, 1 / len(ratios), level=own["level"] / ratio) for ratio in ratios)
    return pd.concat([parts[~priced], *each], ignore_index=True)


def _weighted(parts: pd.DataFrame, share: pd.Series | float, **keys: pd.Series) -> pd.DataFrame:
    return parts.assign(**keys, paid=parts["paid"] * share, claimed=parts["claimed"] * share)


def _on_grid(parts: pd.DataFrame, name: str, step: float) -> pd.DataFrame:
    """Share each part between the two nearest multiples of `step`, if that halves the work.

    Where farms are spread, the payment is smooth enough to be read between them.
    """
    if parts[name].isna().all():
        return parts
    exact = len(parts.drop_duplicates(["site", name]))
    if exact < 20 * parts["site"].nunique():
        return parts
    steps, above = np.divmod(parts[name] / step, 1)
    stays = (parts["level"] < STEPS["level"]) | (parts["measure"] == Measure.MUNICIPAL_YIELD)
    above = above.fillna(0).mask(stays, 0)
    knots = (steps * step).mask(stays, parts[name]), (steps + 1) * step
    shared = pd.concat(
        (
            _weighted(parts, share, **{name: knot})[share > 0]
            for knot, share in zip(knots, (1 - above, above), strict=True)
        ),
        ignore_index=True,
    )
    return shared if 2 * len(shared.drop_duplicates(["site", name])) < exact else parts
