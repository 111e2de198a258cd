"""Why the figures moved between two valuations: steps that add up from one to the other."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from rsloss.season.settled import expected_indemnities

CAUSES = ["book", "data", "settings"]
RESERVE_CAUSES = ["claims", *CAUSES]
EXPERIENCE = ["closed_before", "closed_since", "still_open", "reported_since", "removed"]
_CLAIM = ["policy_id", "claim_id", "place"]


def sum_insured(money: pd.DataFrame) -> float:
    """Of net results, which repeat it at each level."""
    return float(money.groupby("ibge_code")["sum_insured"].first().sum())


def loss_costs(money: pd.DataFrame) -> pd.DataFrame:
    """Municipalities × levels, from net results."""
    costs = money.assign(cost=expected_indemnities(money) / money["sum_insured"])
    return costs.pivot(index="ibge_code", columns="coverage", values="cost").fillna(0)


def forecast_steps(
    previous: pd.Series,
    after_book: pd.Series | None,
    after_data: pd.Series | None,
    current: pd.Series,
    *,
    same_data: bool = False,
) -> pd.DataFrame:
    """Coverage × steps, from expected indemnities by coverage.

    What cannot be worked out is left empty, and its sum is `unsplit`.
    """
    levels = previous.index.union(current.index).sort_values().rename("coverage")
    figures = [_at(levels, each) for each in (previous, after_book, after_data, current)]
    steps = pd.DataFrame(np.diff(figures, axis=0).T, levels, CAUSES).round(6) + 0.0
    if same_data and after_data is None:
        steps["data"] = 0.0
    if steps.isna().any(axis=None):
        steps["unsplit"] = figures[-1] - figures[0] - steps.sum(axis=1)
    steps.insert(0, "previous", figures[0])
    return steps.assign(current=figures[-1]).rename_axis(columns="step")


def _at(levels: pd.Index, figures: pd.Series | None) -> pd.Series:
    """A book with no terms of its own is written at its highest level. One not run counts as 0."""
    if figures is None:
        return pd.Series(np.nan, levels)
    highest = figures[figures.index.max()]
    return figures.reindex(levels).fillna(pd.Series(np.where(levels.isna(), highest, 0), levels))


class Position(NamedTuple):
    """Where a valuation stands."""

    paid: float = 0.0
    expected_ultimate: float = 0.0
    unexpired_risk: float = 0.0

    @classmethod
    def of(cls, total: Mapping[str, Any] | pd.Series) -> Self:
        """From a row of `reserve_total`. An amount that it lacks counts as nothing."""
        return cls(*(0.0 if pd.isna(total.get(n)) else float(total[n]) for n in cls._fields))

    def with_unexpired(self, amount: float) -> Self:
        """The same whole cost, with this much of it still unexpired."""
        cost = self.expected_ultimate + self.unexpired_risk
        return self._replace(expected_ultimate=cost - amount, unexpired_risk=amount)


def with_expiry(
    previous: Position, after: Mapping[str, Position | None], current: Position, under: str
) -> dict[str, Position | None]:
    """Risk that passes into the ultimate as a crop is sown is no news from the claims.

    So what the `claims` step took from the unexpired risk is moved to the later step `under`.
    """
    steps = dict(after)
    before, claims = steps.get("book", previous), steps.get("claims")
    if before and claims and claims.unexpired_risk != before.unexpired_risk:
        steps.setdefault(under, claims if under == "data" else current)
        for cause in ("claims", *(["data"] if under != "data" else [])):
            if own := steps.get(cause):
                steps[cause] = own.with_unexpired(before.unexpired_risk)
    return {cause: steps[cause] for cause in ("book", "claims", *CAUSES[1:]) if cause in steps}


def roll_forward(
    previous: Position, after: Mapping[str, Position | None], current: Position
) -> pd.DataFrame:
    """The rows of `reserve_movement.csv`, which add up to the centavo.

    `after` has the position once each cause has been changed, in the order of the changes. The
    last leads to `current`. Around a position that is None, the steps stand together as `unsplit`.

    >>> after = {"claims": Position(30, 110), "data": Position(30, 105)}
    >>> rolled = roll_forward(Position(10, 100), after, Position(30, 105))
    >>> rolled["reserve"].tolist()  # Previous, payments, claims, book, data, settings, current.
    [90.0, -20.0, 10.0, 0.0, -5.0, 0.0, 75.0]
    """
    unknown = Position(np.nan, np.nan, np.nan)
    chain = [previous, *[each or unknown for each in after.values()][:-1], current]
    cents = (100 * pd.DataFrame(chain)).round()
    first, last = cents.iloc[0], cents.iloc[-1]
    steps = cents.diff().iloc[1:].set_axis(list(after)).reindex(RESERVE_CAUSES, fill_value=0.0)
    # Only the register pays. Paid amounts that come or go with a policy stay with their cause.
    payments = steps["paid"].fillna(0).at["claims"]
    if steps.isna().any(axis=None):
        payments = (last - first - steps.drop("claims").sum())["paid"]
        steps.loc["unsplit"] = last - first - steps.sum()
    steps.loc["unsplit" if steps.loc["claims"].hasnans else "claims", "paid"] -= payments
    rows = {"previous": first, "payments": pd.Series(Position(payments)._asdict())}
    table = pd.DataFrame(rows | dict(steps.iterrows()) | {"current": last}).T
    table["reserve"] = table["expected_ultimate"] - table["paid"]
    table = table[["reserve", "expected_ultimate", "paid", "unexpired_risk"]] / 100 + 0.0
    return table.reset_index(names="step")


def experience(
    then: pd.DataFrame, now: pd.DataFrame, previous: Position, current: Position
) -> pd.DataFrame:
    """Actual against expected, from the `claims` of two reserves.

    `expected` is the last valuation's ultimate, `actual` is paid plus outstanding today, and `ibnr`
    is what is still to come. Claims not reported then share all that was held for such claims.
    """
    both = _by_claim(then).add_suffix("_then").join(_by_claim(now), how="outer")
    was, is_now = both["closed_then"], both["closed"]
    cases = [was.isna(), is_now.isna(), was == 1, is_now == 1]
    names = ["reported_since", "removed", "closed_before", "closed_since"]
    groups = both.fillna(0).groupby(np.select(cases, names, "still_open"))
    sums = groups.sum().reindex(EXPERIENCE, fill_value=0.0).astype(float)
    sums.loc["reported_since", ["ultimate_then", "ultimate"]] += [
        previous.expected_ultimate - sums["ultimate_then"].sum(),
        current.expected_ultimate - sums["ultimate"].sum(),
    ]
    table = pd.DataFrame(
        {
            "expected": sums["ultimate_then"],
            "actual": sums["incurred"],
            "ibnr": sums["ultimate"] - sums["incurred"],
            "difference": sums["ultimate"] - sums["ultimate_then"],
        }
    )
    table = table.round(2) + 0.0
    table.insert(0, "claims", groups.size().reindex(EXPERIENCE, fill_value=0))
    return table.reset_index(names="standing")


def _by_claim(claims: pd.DataFrame) -> pd.DataFrame:
    rows = claims.assign(
        place=claims["ibge_code"].where(claims["policy_id"] == "").fillna(0).astype("int64"),
        incurred=claims["paid"] + claims["outstanding"],
        closed=claims["closed"].astype(float),
    )
    return rows.groupby(_CLAIM).agg(
        closed=("closed", "min"),
        incurred=("incurred", "sum"),
        ultimate=("expected_ultimate", "sum"),
    )


def add_up(tables: Sequence[pd.DataFrame], key: str) -> pd.DataFrame:
    """Several crops' steps as one. A step that is empty for a crop has only the others' part."""
    total = pd.concat(tables).groupby(key, sort=False).sum(min_count=1).round(2) + 0
    return total.sort_index(key=lambda rows: rows == "current", kind="stable").reset_index()


def add_forecast_steps(
    moved: Sequence[pd.DataFrame | None], levels: Sequence[float]
) -> pd.DataFrame | None:
    """Levels are added in order. A crop with no terms of its own is written at its highest."""
    movements = [rows for rows in moved if rows is not None]
    if len(movements) < len(moved):
        return None
    steps = list(dict.fromkeys(s for rows in movements for s in rows["step"] if s != "current"))
    tables = [
        rows.pivot(index="coverage", columns="step", values="expected_indemnity")
        .sort_index()
        .reindex(columns=[*steps, "current"], fill_value=0.0)
        for rows in movements
    ]
    if any(table.index.notna().sum() != len(levels) for table in tables):
        return None  # The levels have changed since the last run.
    labels = [*levels, np.nan][: max(map(len, tables))]
    total = np.sum([t.to_numpy().take(range(len(labels)), 0, mode="clip") for t in tables], 0)
    whole = pd.DataFrame(total, pd.Index(labels, name="coverage"), tables[0].columns)
    return whole.stack().rename("expected_indemnity").reset_index()
