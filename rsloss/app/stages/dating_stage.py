"""How far into the season the study's data reach, and so what a run can say."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rsloss.app.inputs import Inputs
from rsloss.app.stages.season_signals import weather_dates
from rsloss.app.study.sections import LossesSection
from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.imagery.calendar import Period, last_day, season_window
from rsloss.losses.composites import composite_period
from rsloss.notices import Notice
from rsloss.published import Fact, StageResult
from rsloss.speech import tr

PUBLISHED_WITHIN = dt.timedelta(16)
"""How long after its last day a composite, or a month of weather, may take to arrive."""


class Record(NamedTuple):
    """The spans, such as composites, that a signal has values for, and their usual length."""

    name: Notice
    spans: list[Period]
    step: dt.timedelta

    def last_within(self, window: Period, by: dt.date) -> dt.date | None:
        """The end of the newest span that tells of the window and is over on the day `by`."""
        ends = (end for start, end in self.spans if start <= window[1] and window[0] < end <= by)
        return max(ends, default=None)


@dataclass(frozen=True, kw_only=True)
class Dated(StageResult):
    """`losses` is the study's section, with the date and the signals that the data allow."""

    losses: LossesSection
    as_of: Fact[dt.date]
    pre_season: Fact[bool]


def date_season(inputs: Inputs, losses: LossesSection) -> Dated:
    """With no `as_of`, a season that its data do not see out is cut at the last of them."""
    window = season_window(inputs.study.study.season, losses.window)
    day, records = losses.as_of or today(), _records(inputs, losses)
    reach = {key: last for key, r in records.items() if (last := r.last_within(window, day))}
    if not reach:
        notices = list(_before_any_data(inputs, records, window, day))
        return Dated(losses=losses, as_of=day, pre_season=True, notices=notices)
    if losses.as_of:
        return Dated(losses=losses, as_of=day, pre_season=False)
    last = max(reach.values())
    short = [key for key, end in reach.items() if end + records[key].step / 2 < window[1]]
    under_way = day < window[1] or (bool(short) and losses.method == "panel")
    notices = [
        Notice(
            "With no losses.as_of, the season is seen as of {date}, the last day of {signal}.",
            {"date": last, "signal": records[max(reach, key=reach.__getitem__)].name},
        )
    ]
    notices += [
        _overdue(records[key], reach[key], window)
        for key in (short if under_way else ())
        if reach[key] + records[key].step + PUBLISHED_WITHIN < day
    ]
    later = any(end > day for record in records.values() for _, end in record.spans)
    cut = last if under_way else day if later else None
    return Dated(
        losses=losses.model_copy(update={"as_of": cut}),
        as_of=last,
        pre_season=False,
        notices=notices,
    )


def _records(inputs: Inputs, losses: LossesSection) -> dict[str, Record]:
    records = {"ndvi": _imagery(inputs)} if "ndvi" in inputs.study.signals else {}
    if "weather" in inputs.study.signals:
        months = [(end.replace(day=1), end) for end in weather_dates(inputs, losses)]
        records["weather"] = Record(Notice("the weather"), months, dt.timedelta(30))
    return records


def _imagery(inputs: Inputs) -> Record:
    if inputs.archive:
        firsts, days = list(inputs.archive.dates), inputs.archive.period_days
    else:
        series = inputs.table("ndvi")
        firsts = [first.date() for first in series.dropna(subset="ndvi")["date"].unique()]
        days = inputs.study.imagery.period_days or composite_period(series, as_of=inputs.as_of)
    spans = [(first, last_day(first, days)) for first in firsts]
    return Record(Notice("the imagery"), spans, dt.timedelta(days))


def _overdue(record: Record, last: dt.date, window: Period) -> Notice:
    return Notice(
        "Nothing after {last_day} is known from {signal}, though the window runs to {end} and "
        "more should be out. Repeat rsloss fetch, or add the later files.",
        {"signal": record.name, "last_day": last, "end": window[1]},
        serious=True,
    )


def _before_any_data(
    inputs: Inputs, records: dict[str, Record], window: Period, day: dt.date
) -> Iterator[Notice]:
    """Data that a finished season should have had by `day` are a mistake, not an early date."""
    due = window[0] + min(record.step for record in records.values()) + PUBLISHED_WITHIN
    if due < day and window[1] < today():
        keys = tr(" and ").join(f"inputs.{key}" for key in records)
        kind = tr("composite") if list(records) == ["ndvi"] else tr("data")
        raise InputError(
            tr(
                "{path}: there is no {kind} from {window} to {window2} in {keys}. Check "
                "study.season, losses.window and losses.as_of, or run rsloss fetch.",
                path=inputs.study.path,
                kind=kind,
                window=window[0],
                window2=min(window[1], day),
                keys=keys,
            )
        )
    yield Notice(
        "This is the pre-season figure, not a forecast: on {date} no data yet tell of the crop's "
        "growth from {start} to {end}. The expected indemnity is the pure premium, and its range "
        "is that of any season.",
        {"date": day, "start": window[0], "end": window[1]},
        serious=True,
    )
    if due < day:
        yield Notice(
            "The season's first data should have been out by {date}. Repeat rsloss fetch, or add "
            "the files.",
            {"date": due},
            serious=True,
        )
