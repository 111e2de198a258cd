"""Why the expected indemnity and the reserve moved since the folder's last run.

One thing is changed at a time, and the book is valued after each:

    previous    the earlier book, claims, data and settings
    book        today's book, on the earlier run's yields and claims, which the folder keeps
    claims      today's register and valuation date
    data        today's data, with the earlier settings
    settings    today's run

A step in which nothing changed is not valued again, and the last that changed ends at today's run.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from rsloss.app.stages.changes import Changes, Settle
from rsloss.app.stages.earlier_run import (
    RUNS,
    Earlier,
    Record,
    booked_runs,
    recall,
    remember,
    rows_of,
)
from rsloss.app.stages.job import Job
from rsloss.app.stages.reading_stage import Sources
from rsloss.app.stages.reserve_stage import reserve_of, set_reserve
from rsloss.app.stages.season_basis import Basis
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
from rsloss.season import Reserved, Settled
from rsloss.season.movement import (
    CAUSES,
    Position,
    experience,
    forecast_steps,
    roll_forward,
    sum_insured,
    with_expiry,
)
from rsloss.season.settled import by_coverage
from rsloss.season.valuation import Rolled
from rsloss.sources.book.claim_history import tidy


@dataclass(frozen=True, kw_only=True)
class Moved(StageResult):
    """`movement` is None where the folder holds no earlier run of this crop and season."""

    movement: Table | None = None
    season_runs: Table
    rolled: Rolled


def explain_movement(
    job: Job,
    sources: Sources,
    settled: Settled,
    reserved: Reserved,
    settle: Settle,
    *,
    as_of: dt.date | None,
) -> Moved:
    """`settle` runs the stages as far as the settlement. `as_of` dates this run's data."""
    record = Record(
        currency=job.study.study.currency,
        settings=job.study.model_dump(
            mode="json", exclude_unset=True, exclude={"fetch", "by_crop"}
        ),
        inputs=list(zip(sources.sources["input"], sources.sources["sha256"], strict=True)),
        learns=True,
    )
    earlier, current = recall(job), by_coverage(settled.money)
    notices = [earlier] if isinstance(earlier, Notice) else []
    is_new = not isinstance(earlier, Earlier) and not any(notice.serious for notice in notices)
    run = current.rename("expected_indemnity").reset_index()
    run = run.merge(reserved.reserve_total[["coverage", *RUNS[8:-1]]], how="left")
    runs = run.assign(
        run=1,
        as_of=as_of and as_of.isoformat(),
        sum_insured=sum_insured(settled.money),
        valued_on=reserved.valued_on and reserved.valued_on.isoformat(),
    )
    movement = rolled = compared = None
    if isinstance(earlier, Earlier):
        changes = Changes(job, earlier, record, settled, settle)
        steps = _forecast_steps(changes, current)
        movement = steps.stack().rename("expected_indemnity").reset_index()
        previous, now = Position.of(earlier.booked), Position.of(reserved.reserve_total.iloc[0])
        same_yields = bool((steps["data"].abs() < 0.005).all())
        after = _positions(changes, previous, reserved, as_of, same_yields=same_yields)
        rolled = roll_forward(previous, after, now)
        if reserved.matched and earlier.claims is not None:
            compared = experience(earlier.claims, reserved.claims, previous, now)
        notices += _caveats(changes, steps, rolled, current)
        if reserved.valued_on and earlier.booked["valued_on"] > pd.Timestamp(reserved.valued_on):
            notices.append(
                Notice(
                    "The previous valuation in this folder is of a later date, {date}, so the "
                    "movement runs backwards in time.",
                    {"date": earlier.booked["valued_on"].date()},
                    serious=reserved.matched is not None,
                )
            )
        causes = steps[CAUSES].add_prefix("from_").reset_index()
        runs = runs.assign(run=earlier.runs["run"].max() + 1).merge(causes)
        runs = pd.DataFrame([*earlier.record.runs, *rows_of(runs)])
    runs = runs.reindex(columns=RUNS).astype(dict.fromkeys(RUNS[2:-1], float))
    record = record.model_copy(update={"runs": rows_of(runs)})
    remember(job, record, Basis.of(settled), reserved.claims if reserved.matched else None)
    return Moved(
        movement=movement,
        season_runs=runs.assign(
            **{day: pd.to_datetime(runs[day]) for day in ("as_of", "valued_on")}
        ),
        rolled=Rolled(booked_runs(runs), rolled, compared, is_new),
        notices=notices,
    )


def _forecast_steps(changes: Changes, current: pd.Series) -> pd.DataFrame:
    def figures(settled: Settled | None) -> pd.Series | None:
        return by_coverage(settled.money) if settled else None

    previous, book, data = changes.earlier.figures, changes.book, changes.data
    after_book: pd.Series | None = previous
    after_data = figures(changes.with_earlier_settings) if book or data else previous
    if book:
        after_book = after_data if not data else None
        after_book = figures(changes.on_earlier_data) if after_book is None else after_book
    if not data:
        is_rerun = not (book or changes.settings) and changes.earlier.record.learns
        after_data = current if is_rerun else after_book
    return forecast_steps(previous, after_book, after_data, current, same_data=not data)


def _positions(
    changes: Changes,
    previous: Position,
    reserved: Reserved,
    seen_on: dt.date | None,
    *,
    same_yields: bool,
) -> dict[str, Position | None]:
    """The reserve once each cause that changed has been put in."""
    earlier, job = changes.earlier, changes.as_before
    day = None if pd.isna(valued := earlier.booked["valued_on"]) else valued.date()
    is_later, has_claims = day != reserved.valued_on, changes.had_register or reserved.matched
    changed = {
        "book": changes.book,
        "claims": changes.register or (is_later and has_claims),
        "data": not same_yields or (is_later and not has_claims),
        "settings": changes.settings or changes.reserving,
    }
    causes = [cause for cause, is_changed in changed.items() if is_changed] or ["settings"]

    def on_earlier_data() -> Settled | None:
        is_todays = same_yields and not changes.settings
        return changes.settled if is_todays else changes.on_earlier_data

    def as_it_was(job: Job, settled: Settled) -> Reserved | None:
        if earlier.claims is not None:
            return reserve_of(job, settled, tidy(earlier.claims), day)
        if not changes.had_register:
            return reserve_of(job, settled, None, day)
        return None if changed["claims"] else as_it_is(job, settled)

    def as_it_is(job: Job, settled: Settled) -> Reserved:
        return set_reserve(job, settled, seen_on)

    ways: dict[str, tuple[Callable[[], Settled | None], Callable[..., Reserved | None]]] = {
        "book": (on_earlier_data, as_it_was),
        "claims": (on_earlier_data, as_it_is),
        "data": (lambda: changes.with_earlier_settings, as_it_is),
    }
    after: dict[str, Position | None] = dict.fromkeys(causes)
    for cause in causes[:-1]:
        settle, reserve = ways[cause]
        try:
            found = reserve(job, settled) if job and (settled := settle()) else None
        except InputError:
            found = None
        after[cause] = Position.of(found.reserve_total.iloc[0]) if found else None
    now = after[causes[-1]] = Position.of(reserved.reserve_total.iloc[0])
    return with_expiry(previous, after, now, "data" if earlier.record.learns else "settings")


def _caveats(
    changes: Changes, steps: pd.DataFrame, rolled: pd.DataFrame, current: pd.Series
) -> Iterator[Notice]:
    then, previous = changes.earlier.record, changes.earlier.figures
    unknown = [*steps.columns[steps.isna().any()], *rolled.loc[rolled["reserve"].isna(), "step"]]
    if unknown:
        yield Notice(
            "Part of the movement cannot be split between {steps}, and stands as unsplit: the "
            "earlier run's yields or claims are lost, or its settings cannot be run on today's "
            "inputs.",
            {"steps": ", ".join(dict.fromkeys(unknown))},
            serious=True,
        )
    if then.version != changes.now.version:
        yield Notice(
            "The earlier run was made by another release of rsloss. Any change of method cannot "
            "be split off: the movement has it under data or book if these changed, else settings.",
            serious=True,
        )
    if changes.had_register and not then.learns:
        yield Notice(
            "The earlier reserve did not learn from its claims. In the roll-forward, the change "
            "to one that does stands under settings.",
            serious=True,
        )
    if then.version is None and changes.book and changes.data:
        yield Notice(
            "That release kept no yields, so the book's change is taken at each municipality's "
            "earlier loss cost. Changed terms and new municipalities cannot be split from data.",
            serious=True,
        )
    if set(previous.index.dropna()) != set(current.index.dropna()):
        yield Notice(
            "contract.coverage has changed. In the movement, a level that one of the two runs "
            "lacks counts as zero there."
        )
