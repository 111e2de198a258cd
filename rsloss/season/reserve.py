"""A settled book's reserve: each policy at the rule that fits its wording and its claims."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.settlement.wordings import Measure, measured_by
from portfolio.tasks import MapTasks
from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.published import Fact, StageResult, Table
from rsloss.season.breakdown import Figures, breakdown
from rsloss.season.claim_matching import Matched, match_claims, numbered
from rsloss.season.claim_standing import Standing
from rsloss.season.reserve_calendar import DAY, NOTICE_DAYS, CropCalendar
from rsloss.season.reserve_checks import caveats
from rsloss.season.reserve_draws import Doubt, Learnt, learn_from
from rsloss.season.reserve_tables import by_municipality, by_policy, figure_rows, whole_total
from rsloss.sources.book.claim_history import Register, tidy
from rsloss.speech import tr

if TYPE_CHECKING:
    from rsloss.season.settled import Settled


@dataclass(frozen=True, kw_only=True)
class Reserved(StageResult):
    """`matched` is None with no register. `notices_until` is by policy.

    `figures` have a row for each settled policy and item, and for any other that has a claim.
    `claims` are those that count, each with its `row` of the ledger and its `expected_ultimate`.
    `notices_in` is the share of all harvest notices that is thought to be in, where it was learnt.
    """

    reserve_total: Table
    reserve: Table
    policy_reserves: Table
    matched: Matched | None
    figures: Figures = field(repr=False)
    claims: pd.DataFrame = field(repr=False)
    valued_on: dt.date | None
    notices_until: pd.Series = field(repr=False)
    notices_in: Fact[float] | None = None

    @property
    def ultimates(self) -> Floats | None:
        """The book's in each draw; None where it has no range."""
        return self.figures.totals

    @property
    def closed(self) -> pd.Index:
        """The ledger's rows on which nothing more is to come."""
        policies = self.figures.policies
        return policies.index[policies["status"].isin(["closed", "lapsed"])]

    def by(self, *columns: str) -> pd.DataFrame:
        """The reserve by `state`, a column of the ledger, or a header that it kept."""
        return breakdown([self.figures], columns)

    def _repr_html_(self) -> str:
        return self.reserve_total.to_html(index=False)


def reserve(
    settled: "Settled",
    claims: Register | pd.DataFrame | None = None,
    *,
    valued_on: dt.date | None = None,
    crop: str | None = None,
    season: int | None = None,
    window: Sequence[str] | None = None,
    notices_until: dt.date | int = NOTICE_DAYS,
    learn: bool = True,
    expense_per_claim: float = 0.0,
    sites: pd.DataFrame | None = None,
    whole_book: pd.DataFrame | None = None,
    scope: pd.Index | None = None,
    seed: int = 1,
    map_tasks: MapTasks | None = None,
) -> Reserved:
    """What the season will cost, given `claims`: `read_claims_to_date`'s result, or its table.

    A register is taken as it stood when `valued_on`: by default its own date, or else today. With
    no register, the forecast stands. The book's `crop` and `season`, and the `window` of
    growth date the harvest. `sites` have `lon` and `lat` by IBGE code, and tell who is whose
    neighbour. `whole_book` and `scope` are `match_claims`'s, and the rest a study's `[reserve]`.
    """
    if isinstance(claims, Register):
        valued_on = valued_on or claims.as_of or claims.position_on or today()
        claims = claims.table if valued_on == claims.as_of else claims.on(valued_on)
    registered = claims is not None
    valued_on = valued_on or (today() if registered else None)
    day, insured = pd.Timestamp(valued_on or dt.date(2200, 1, 1)), settled.insured
    books = [pd.DataFrame(own) for own in (insured.policies, insured.unmodelled) if len(own)]
    policies = pd.concat(books).sort_index()
    policies = policies.assign(
        **numbered(policies)[["policy_id", "item"]], policies=policies.get("policies", np.nan)
    )
    crop = crop or insured.ledger.crop
    if not crop:
        raise InputError(tr('The book was read with no crop. Give its crop, such as crop="soy".'))
    calendar = CropCalendar.of(crop, season or _season_of(policies), window)
    register = tidy(pd.DataFrame()) if claims is None else claims
    matched = match_claims(register, insured, whole_book=whole_book, scope=scope)

    forecast = settled.expected.reindex(policies.index)
    by_farm = policies["wording"].isin(measured_by(Measure.FARM_YIELD, Measure.FARM_REVENUE))
    by_farm &= forecast.notna() & (policies["sum_insured"] > 0)
    standing = Standing.of(matched, policies, by_farm, day)
    until = calendar.notices_until(policies, notices_until)
    # With no register, nobody can be said to be silent. Area-yield cover pays with no notice.
    needs_notice = ~policies["wording"].isin(measured_by(Measure.MUNICIPAL_YIELD)) & registered
    days_left = ((until - day) / DAY + 1).clip(lower=0)
    is_unexpired = calendar.is_unexpired(policies, day)
    waiting = days_left[by_farm & ~is_unexpired & (days_left > 0)]
    usual = float(waiting.median()) if len(waiting) else 0.0
    rows = standing.rows.assign(
        limit=policies["sum_insured"],
        forecast=forecast,
        unexpired_risk=(forecast * standing.rows["silent"] * is_unexpired).fillna(0),
        silent=standing.rows["silent"] * ~is_unexpired,
        time_left=(days_left / max(usual, 1)).clip(upper=1).where(needs_notice, 1.0),
        is_unexpired=is_unexpired,
        needs_notice=needs_notice,
    )
    parts = standing.parts
    heard = parts.loc[parts["is_harvest"] & parts["row"].isin(rows.index[by_farm]), "key"]
    notified = standing.claims.loc[standing.keys.isin(heard), "notified_on"]
    period = calendar.period(day, usual, notified)
    own, learnt = rows[by_farm], None
    is_uncertain = (own["open"] + own["silent"] * own["time_left"]).any()
    if learn and registered and is_uncertain and (len(notified) or period.starts < 0):
        learnt = learn_from(settled, own, period, sites, seed)
    is_carried = ~by_farm & needs_notice & learn
    rows["to_run"] = calendar.cover_left(policies, until, day).where(is_carried, 1.0)
    rows = _estimated(rows, settled, by_farm, learnt, learn=learn and registered)
    rows = _with_expenses(rows, standing.claims, expense_per_claim)

    table = figure_rows(policies, rows, settled, crop)
    amounts = rows.loc[table.index, ["expected_ultimate", "forecast", "held", "loose"]].fillna(0)
    doubt = Doubt(amounts, settled, learnt, map_tasks, seed)
    totals, listed = doubt.totals(), by_policy(policies, rows)
    places = by_municipality(table, settled)
    ultimates = standing.claim_ultimates(
        rows["to_pay"].to_numpy(), rows["beside_to_pay"].to_numpy()
    )
    return Reserved(
        reserve_total=whole_total(listed, totals, settled.level, valued_on),
        reserve=places,
        policy_reserves=listed,
        matched=matched if registered else None,
        figures=Figures(table, totals, None if totals is None else doubt.draw),
        claims=matched.claims.assign(expected_ultimate=ultimates),
        valued_on=valued_on,
        notices_until=until,
        notices_in=learnt.found.share_in if learnt else None,
        notices=list(caveats(settled, policies, rows, standing, until, day)) if registered else [],
    )


def _season_of(policies: pd.DataFrame) -> int:
    seasons = policies.reindex(columns=["season"])["season"].dropna()
    if seasons.nunique() != 1:
        raise InputError(
            tr("The book does not state one season. Give the harvest's year, such as season=2022.")
        )
    return int(seasons.iloc[0])


def _estimated(
    rows: pd.DataFrame,
    settled: "Settled",
    by_farm: pd.Series,
    learnt: Learnt | None,
    *,
    learn: bool,
) -> pd.DataFrame:
    """Where nothing was learnt, a silent policy keeps its forecast and a claim its reserve."""
    forecast, is_lump = rows["forecast"].fillna(0), rows["count"].isna()
    waits = rows["silent"] * (rows["time_left"] > 0) * rows["to_run"]
    reported = (rows["closed_amount"] + rows["open_amount"]) * is_lump
    unreported = (forecast * waits - reported).clip(lower=0)
    # A case reserve above the limit cannot be paid. An amount that has been paid is a fact.
    limit = rows["limit"].where(rows["limit"] > 0)
    stated = rows["open_amount"].clip(upper=limit).clip(lower=rows["open_floor"])
    rests_on_forecast = (rows["assessed"] == 0) | (by_farm & (not learn))
    raised = (forecast * rows["open"] - stated).clip(lower=0) * rests_on_forecast
    opened, held = stated + raised, (unreported + raised) * (rows["to_run"] == 1)
    loose = (stated - rows["open_floor"]) * learn
    chance = pd.Series(0.0, rows.index)
    if settled.book and (waits * by_farm).any() and not learnt:
        chances = settled.book.means("claimed").iloc[:, settled.book.column(settled.level)]
        chance = chances.reindex(rows.index, fill_value=0.0) * waits * by_farm
    elif not learnt:  # A given loss cost says only that no fewer than this share will claim.
        chance = (forecast / limit).fillna(0) * waits * by_farm
    if learnt:
        found = learnt.found.policies.reindex(rows.index)
        opened = opened.mask(by_farm & ~is_lump, found["open"]).clip(lower=rows["open_floor"])
        unreported = unreported.mask(by_farm, found["unreported"])
        chance, held = chance.mask(by_farm, found["notice_chance"]), held * ~by_farm
        loose *= ~by_farm | is_lump
    # A claim that no yield explains, and that has no reserve yet, is like those that have one.
    unknown = rows["beside_unknown"] + ~by_farm * (opened == 0) * rows["open"]
    like = rows["beside"] + ~by_farm * (rows["closed_amount"] + stated)
    is_like = (like > 0) & (unknown == 0) & limit.notna()
    guessed = unknown * rows["limit"] / rows["count"].fillna(np.inf) * learn
    guessed *= like[is_like].sum() / max((limit / rows["count"].fillna(1))[is_like].sum(), 1)
    guessed_beside = guessed * (rows["beside_unknown"] > 0)
    opened += guessed - guessed_beside
    development = opened - rows["open_amount"] + guessed_beside
    return rows.assign(
        unreported=unreported,
        development=development,
        ibnr=unreported + development,
        expected_ultimate=rows["paid"] + rows["outstanding"] + unreported + development,
        notice_chance=chance,
        notices_to_come=chance * rows["count"].fillna(0),
        to_pay=opened - rows["open_floor"],
        beside_to_pay=rows["beside_open"] + guessed_beside,
        held=held,
        loose=loose + rows["beside_open"] * learn + guessed,
    )


def _with_expenses(rows: pd.DataFrame, claims: pd.DataFrame, per_claim: float) -> pd.DataFrame:
    """The register's own expenses, if it has any. Each claim to come costs the usual."""
    spent = claims["expenses"][claims["expenses"] > 0]
    if spent.empty:
        to_come = per_claim * rows["notices_to_come"]
        return rows.assign(expenses=per_claim * rows["claims"], expenses_to_come=to_come)
    unspent = rows["notices_to_come"] + rows["open_claims"] * (rows["expenses"] == 0)
    return rows.assign(expenses_to_come=spent.mean() * unspent)
