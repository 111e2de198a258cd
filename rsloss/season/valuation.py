"""A valuation as a desk sends it on: one answer, by place, net of treaties and rolled forward."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rsloss.published import Detail, StageResult, Table
from rsloss.season.breakdown import Figures
from rsloss.season.movement import Position, add_up, roll_forward

BY_PLACE = [
    *["paid", "outstanding", "ibnr", "reserve", "expected_ultimate"],
    *["unexpired_risk", "revision"],
]
BY_DATE = ["paid", "incurred", "expected_ultimate", "p10", "p90"]


@dataclass(frozen=True)
class Rolled:
    """A crop's way to this valuation. One that `is_new` to its folder has no `steps`.

    `history` has a row of `season_runs` for each of the season's runs.
    """

    history: pd.DataFrame
    steps: pd.DataFrame | None = None
    experience: pd.DataFrame | None = None
    is_new: bool = False


@dataclass(frozen=True, kw_only=True)
class Valuation(StageResult):
    """`total` is the row of `reserve_total`, with the `premium` at risk so far and `loss_ratio`.

    `crops` has the same for each crop.
    """

    reserve_ceded: Table | None = None
    reserve_movement: Table | None = None
    reserve_experience: Table | None = None
    valuations: Table | None = None
    reserve_by_place: Detail[pd.DataFrame]
    total: pd.Series = field(repr=False)
    crops: pd.DataFrame = field(repr=False)

    @property
    def net(self) -> pd.Series | None:
        return None if self.reserve_ceded is None else self.reserve_ceded.iloc[2]


def value(
    total: pd.DataFrame,
    parts: Mapping[str, Figures],
    rolled: Mapping[str, Rolled],
    *,
    ceded: pd.DataFrame | None = None,
    ranges: Mapping[str, Sequence[float | None]] | None = None,
) -> Valuation:
    """`total` is the `reserve_total` of these `parts`.

    Ranges do not add up, so several crops need their book's earlier `ranges`, by ISO date.
    """
    rows = pd.concat(_amounts(part.policies) for part in parts.values())
    crops = rows.groupby("crop", sort=False)[[*BY_PLACE, "premium"]].sum()
    crops["premium"] = crops["premium"].mask(rows["premium"].isna().groupby(rows["crop"]).any())
    crops["loss_ratio"] = crops["expected_ultimate"] / crops["premium"].replace(0, np.nan)
    row = total.iloc[0].copy()
    row["premium"] = crops["premium"].sum(skipna=False)
    row["loss_ratio"] = row["expected_ultimate"] / (row["premium"] or np.nan)
    steps, experience = _movement(rolled, crops)
    return Valuation(
        reserve_ceded=ceded,
        reserve_movement=steps,
        reserve_experience=experience,
        valuations=_by_date([own.history for own in rolled.values()], row, ranges or {}),
        reserve_by_place=rows.groupby("ibge_code")[BY_PLACE].sum().round(2) + 0.0,
        total=row,
        crops=crops.reset_index(),
    )


def _amounts(policies: pd.DataFrame) -> pd.DataFrame:
    """A policy whose risk has not begun has no claims, so its premium is no part of the ratio."""
    cost = policies["expected_ultimate"] + policies["unexpired_risk"]
    return policies.filter(["ibge_code", "crop", *BY_PLACE]).assign(
        reserve=policies["outstanding"] + policies["ibnr"],
        revision=cost - policies["expected_indemnity"].fillna(0),
        premium=policies["premium"].mask(policies["status"] == "unexpired", 0.0),
    )


def _movement(
    rolled: Mapping[str, Rolled], crops: pd.DataFrame
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """A crop that is new to the folder is a change in the book."""
    known = [own.steps for own in rolled.values() if own.steps is not None]
    new = [Position.of(crops.loc[crop]) for crop, own in rolled.items() if own.is_new]
    if not known or len(known) + len(new) < len(rolled):
        return None, None
    steps = add_up([*known, *(roll_forward(Position(), {"book": n}, n) for n in new)], "step")
    tables = [own.experience for own in rolled.values() if own.experience is not None]
    if not tables:
        return steps, None
    experience = add_up(tables, "standing")
    closed = experience.set_index("standing").loc["closed_since", ["actual", "expected"]]
    is_claims = steps["step"] == "claims"
    return steps.assign(
        **{k: np.where(is_claims, v, np.nan) for k, v in closed.items()}
    ), experience


def _by_date(
    histories: Sequence[pd.DataFrame], now: pd.Series, ranges: Mapping[str, Sequence[float | None]]
) -> pd.DataFrame | None:
    """Each date's last run, up to this valuation."""
    if pd.isna(now["valued_on"]) or not histories:
        return None
    # The crops of one run may stand at different dates, so runs are matched from the last back.
    rows = pd.concat(own.set_axis(range(-len(own), 0)) for own in histories)
    runs = rows.assign(incurred=rows["paid"] + rows["outstanding"]).groupby(level=0)
    table = runs[BY_DATE].sum(min_count=1).assign(valued_on=runs["valued_on"].max())
    table = table[table["valued_on"] <= now["valued_on"]].dropna(subset="expected_ultimate")
    table = table.drop_duplicates("valued_on", keep="last").sort_values("valued_on")
    if len(histories) > 1:
        ends = [ranges.get(f"{day:%Y-%m-%d}", (None, None)) for day in table["valued_on"]]
        table[["p10", "p90"]] = np.array([*ends[:-1], now[["p10", "p90"]]], float)
    return table[["valued_on", *BY_DATE]].reset_index(drop=True)


def ties(total: pd.Series, *tables: pd.DataFrame) -> pd.DataFrame:
    """Each amount of the `total`, its sum in each of the `tables`, and the largest difference."""
    names = [*BY_PLACE[:-1], "unreported", "development", "expenses", "expenses_to_come"]
    sums = [
        table.assign(reserve=table["outstanding"] + table["ibnr"])[names].sum() for table in tables
    ]
    amounts = pd.concat([total[names].astype(float), *sums], axis=1, ignore_index=True)
    return amounts.assign(difference=np.ptp(amounts.to_numpy(), axis=1)).round(2) + 0.0
