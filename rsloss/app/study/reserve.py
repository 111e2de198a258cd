"""The `[reserve]` table of a study."""

import datetime as dt
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from rsloss.app.study.setting_types import Date, Section
from rsloss.speech import tr


def _date_or_days(value: Any) -> dt.date | int:
    try:
        if isinstance(value, str):
            value = int(value) if value.strip().isdigit() else dt.date.fromisoformat(value)
    except ValueError:
        pass
    if isinstance(value, dt.datetime):
        return value.date()
    if isinstance(value, dt.date) or (type(value) is int and 0 <= value <= 1095):
        return value
    raise ValueError(tr("write a date as 2022-04-30, or a number of days from 0 to 1095"))


class ReserveSection(Section):
    """`notices_until` is a date, or days after each cover ends."""

    notices_until: Annotated[
        dt.date | int, PlainValidator(_date_or_days, json_schema_input_type=dt.date | int)
    ] = 30
    learn: bool = True
    expense_per_claim: Annotated[float, Field(ge=0)] = 0.0
    valued_on: Date | None = None
