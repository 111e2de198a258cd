"""Money paid, beside the contract on official yields and the forecast at each date."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide
from portfolio.settlement import at_level, booked_level
from portfolio.simulation import simulate
from portfolio.simulation.measures import range_of
from rsloss.backtests.past_claims import NO_OUTCOME, has_outcome, set_aside
from rsloss.errors import InputError
from rsloss.ledger.insured import OUTSIDE, SERIOUS_SHARE
from rsloss.losses import Backtest
from rsloss.losses.outlook import Outlook
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
from rsloss.sources import season_label
from rsloss.speech import tr

DRAWS = 20_000
COLUMNS = [
    *["season", "state", "as_of", "sum_insured", "paid", "on_official_yields", "expected"],
    *["p10", "p90", "p50", "policies_counted", "claims_counted", "claims_on_official_yields"],
    *["claims_expected", "sum_insured_left_out", "paid_left_out"],
]
UNPLACED = Notice("The claims file does not place it in any municipality.")
UNINSURED = Notice("The claims file gives it no sum insured.")
NO_YIELDS = Notice("inputs.yields does not cover its municipality.")
NO_EXPECTED = Notice("Too few earlier yields to set the guarantee.")
NO_OFFICIAL = Notice("No official yield for the season of its claims.")
NO_FORECAST = Notice("No forecast for the season of its claims, at one or more dates.")
NO_MONEY = Notice("Its claims are counted, but have no amount, so it is left out of the money.")


@dataclass(frozen=True, kw_only=True)
class ClaimScores(StageResult):
    backtest_claims: Table


@dataclass
class _Account:
    """The rows of the claims that were not compared, each under the first reason found."""

    claims: pd.DataFrame
    reasons: list[tuple[Notice, pd.Index]] = field(default_factory=list)

    def keep(self, rows: pd.DataFrame, kept: pd.Series, reason: Notice) -> pd.DataFrame:
        self.reasons.append((reason, rows.index[~kept]))
        return rows[kept]

    def by_reason(self) -> Iterator[tuple[Notice, pd.DataFrame]]:
        causes = pd.Series(None, self.claims.index, dtype=object)
        for reason, rows in reversed(self.reasons):
            causes[rows] = reason.template
        notices = {reason.template: reason for reason, _ in self.reasons}
        for template, rows in self.claims.groupby(causes):
            yield notices[template], rows


@dataclass(frozen=True)
class Record:
    """The official yields, seasons × IBGE codes, and the forecasts that were replayed on them.

    `expected` gives a season's expected yields and five-season means, from what was known before.
    """

    history: pd.DataFrame
    expected: Callable[[int], tuple[pd.Series, pd.Series]]
    replayed: Backtest | None = None


def score_claims(
    claims: pd.DataFrame,
    contract: Contract,
    record: Record,
    *,
    scope: pd.Index | None = None,
    seed: int = 1,
    required: bool = True,
) -> ClaimScores:
    """Every figure of a row is of the same policies: those that all its columns can settle.

    `claims` come from `past_claims`. If a result is `required`, some of them must be comparable.
    """
    notices, replayed = [], record.replayed
    account = _Account(claims)
    rows = account.keep(claims, claims["ibge_code"].notna(), UNPLACED).astype({"ibge_code": int})
    rows = account.keep(
        rows, rows["ibge_code"].isin(rows["ibge_code"] if scope is None else scope), OUTSIDE
    )
    rows = account.keep(rows, has_outcome(rows), NO_OUTCOME)
    rows = account.keep(rows, rows["ibge_code"].isin(record.history.columns), NO_YIELDS)
    records: list[dict[str, Any]] = []
    for season, of_season in rows.groupby("season"):
        records += _season(record, contract, int(season), of_season, account, seed)
    left = list(account.by_reason())
    if required and not records:
        causes = " ".join(str(reason) for reason, _ in left)
        raise InputError(
            tr(
                "Nothing in inputs.claims can be compared. {causes} Give "
                "inputs.yields for the claims' seasons and the five before, or check "
                "study.scope.",
                causes=causes,
            )
        )
    table = pd.DataFrame(records, columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    table = table.astype({"season": int, "state": "str", "as_of": "datetime64[s]"})
    if replayed and len(unforecast := table[table["as_of"].isna()]):
        notices.append(
            Notice(
                "Some claims of {seasons} have no forecast beside them: it was not replayed there. "
                "Check backtest.seasons.",
                {"seasons": _seasons(unforecast)},
            )
        )
    total = claims.loc[rows.index, "sum_insured"].sum()
    return ClaimScores(
        backtest_claims=table,
        notices=[*notices, *(_not_compared(reason, gone, total) for reason, gone in left)],
        left_out=[
            row for reason, gone in left for row in set_aside(gone, "backtest_claims", reason)
        ],
    )


def _season(
    record: Record,
    contract: Contract,
    season: int,
    claims: pd.DataFrame,
    account: _Account,
    seed: int,
) -> Iterator[dict[str, Any]]:
    """A record for each state and date, or one with no date where nothing was forecast."""
    (expected, usual), replayed = record.expected(season), record.replayed
    official = record.history.reindex([season]).iloc[0].dropna()
    forecasts = {
        as_of: replace(Outlook.of(forecast, expected), usual_kg_ha=usual)
        for (of, as_of), forecast in (replayed.forecasts.items() if replayed else ())
        if of == season
    }
    for state, whole in claims.groupby("state"):
        rows = account.keep(whole, whole["sum_insured"] > 0, UNINSURED)
        rows = account.keep(rows, rows["ibge_code"].map(expected) > 0, NO_EXPECTED)
        dates = _covering(forecasts, rows)
        has_official = rows["ibge_code"].isin(official.index)
        # Claims are often settled before the season's yields are published.
        if has_official.any() or not dates:
            rows = account.keep(rows, has_official, NO_OFFICIAL)
            if rows.empty:
                continue
            outlook = Outlook.certain(official[rows["ibge_code"].unique()], expected)
            outlook = replace(outlook, usual_kg_ha=usual)
            settled = _as_written(outlook.at_median(outlook.book(rows, contract)))
            rows = rows.assign(official=settled["indemnity"], official_share=settled["loss_share"])
        else:
            rows = rows.assign(official=np.nan, official_share=np.nan)
        where = {"season": season, "state": state}
        dates = _covering(dates, rows)
        for as_of, outlook in dates.items():
            own = account.keep(rows, rows["ibge_code"].isin(outlook.margins.codes), NO_FORECAST)
            forecast = _forecast(outlook, own, contract, seed)
            yield where | {"as_of": pd.Timestamp(as_of)} | _totals(own, whole, account) | forecast
        if not dates:
            yield where | _totals(rows, whole, account)


def _as_written(paid: pd.DataFrame) -> pd.DataFrame:
    return at_level(paid, booked_level(paid["coverage"]))


def _covering(forecasts: Mapping[dt.date, Outlook], rows: pd.DataFrame) -> dict[dt.date, Outlook]:
    return {
        as_of: forecasts[as_of]
        for as_of in sorted(forecasts)
        if rows["ibge_code"].isin(forecasts[as_of].margins.codes).any()
    }


def _has_money(rows: pd.DataFrame) -> pd.Series:
    """The rows behind the amounts. With counts alone, all are, and only `paid` is unknown."""
    return rows["indemnity"].notna() | rows["indemnity"].isna().all()


def _totals(rows: pd.DataFrame, whole: pd.DataFrame, account: _Account) -> dict[str, float]:
    money, counted = account.keep(rows, _has_money(rows), NO_MONEY), rows["policies_counted"]
    gone = whole.drop(money.index)
    columns = {
        "sum_insured": money["sum_insured"],
        "paid": money["indemnity"],
        "on_official_yields": money["official"],
        "policies_counted": counted,
        "claims_counted": rows["policies_paid"],
        "claims_on_official_yields": counted * rows["official_share"],
    }
    totals = {name: column.sum(min_count=1) for name, column in columns.items()}
    unpaid = 0 if whole["indemnity"].notna().any() else np.nan
    return totals | {
        "sum_insured_left_out": gone["sum_insured"].sum(),
        "paid_left_out": gone["indemnity"].sum() + unpaid,
    }


def _forecast(
    outlook: Outlook, rows: pd.DataFrame, contract: Contract, seed: int
) -> dict[str, float]:
    """The rows' expected claims and payments as written."""
    book = outlook.book(rows, contract)
    shares = _as_written(book.by_policy())["loss_share"]
    if not (money := _has_money(rows)).all():
        book = outlook.book(rows[money], contract)
    assert outlook.season_share is not None
    level = booked_level(book.coverage)
    losses = simulate(book, SeasonWide(outlook.season_share), seasons=DRAWS, seed=seed)
    return {
        "expected": book.pure_premium.iloc[book.column(level)],
        "claims_expected": (rows["policies_counted"] * shares).sum(min_count=1),
    } | range_of(losses.at(level))


def _seasons(rows: pd.DataFrame) -> str:
    labels = [season_label(season) for season in sorted(rows["season"].unique())]
    return ", ".join(labels if len(labels) < 5 else [*labels[:2], "…", labels[-1]])


def _not_compared(reason: Notice, rows: pd.DataFrame, total: float) -> Notice:
    amount, is_expected = rows["sum_insured"].sum(), reason in (OUTSIDE, NO_OUTCOME)
    values = {
        "seasons": _seasons(rows),
        "amount": amount,
        "reason": reason,
    }
    serious = not is_expected and amount >= SERIOUS_SHARE * total
    if rows["indemnity"].isna().all():
        return Notice(
            "Claims of {seasons} on a sum insured of {amount:,.0f} are not compared. {reason}",
            values,
            serious,
        )
    return Notice(
        "Claims of {seasons} that paid {paid:,.0f} on a sum insured of {amount:,.0f} are not "
        "compared. {reason}",
        values | {"paid": rows["indemnity"].sum()},
        serious,
    )
