"""The kinds of value that a study holds, each with the spellings it accepts."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator

from rsloss.sources import parse_fraction, parse_season
from rsloss.sources.tables.frames import NamedFrame
from rsloss.speech import tr


class Section(BaseModel):
    """A table of the study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _percent_text(value: Any) -> Any:
    """A bare 4.5 could be a share or a percentage, so only text may spell a percentage."""
    if isinstance(value, bool):
        raise ValueError(tr("write a number"))
    if isinstance(value, str):
        try:
            number = float(value.replace(",", ".").rstrip("% "))
        except ValueError as error:
            raise ValueError(tr("write a number")) from error
        return number / 100 if "%" in value else number
    return value


def _ratio(largest_bare: float, value: Any) -> Any:
    """Past `largest_bare`, a number is more likely a percentage that lost its sign."""
    if isinstance(value, int | float) and value > largest_bare:
        raise ValueError(
            tr(
                'write a ratio such as {value:g}, or text such as "{value2:g}%"',
                value=value / 100,
                value2=value,
            )
        )
    return _percent_text(value)


def _below_one(value: float) -> float:
    if not 0 <= value < 1:
        raise ValueError(
            tr('write a fraction from 0 to under 1, such as 0.1, or text such as "10%"')
        )
    return value


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(tr("the first season comes after the last; swap them"))
    return span


def _month_day(value: str) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", value):
            dt.date.fromisoformat(f"2000-{value}")
            return value
    except ValueError:
        pass
    raise ValueError(tr('write a day as "MM-DD", such as "12-03" for 3 December'))


def _iso_date(value: Any) -> Any:
    if isinstance(value, str | dt.date):
        return value
    raise ValueError(tr("write a date as 2022-02-02"))


def _path_or_frame(value: Any, as_text: Callable[[Any], str]) -> str:
    return value if isinstance(value, NamedFrame) else as_text(value)


Season = Annotated[int, BeforeValidator(parse_season)]
SeasonSpan = Annotated[tuple[Season, Season], AfterValidator(_in_order)]
Coverage = Annotated[float, BeforeValidator(parse_fraction), Field(gt=0, le=1)]
Share = Annotated[float, BeforeValidator(_percent_text), AfterValidator(_below_one)]
Ratio = Annotated[float, BeforeValidator(lambda value: _ratio(20, value)), Field(ge=0)]
Load = Annotated[float, BeforeValidator(lambda value: _ratio(3, value)), Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
MonthDay = Annotated[str, AfterValidator(_month_day)]
Date = Annotated[dt.date, BeforeValidator(_iso_date)]
Pattern = Annotated[str, WrapValidator(_path_or_frame)]
Patterns = Annotated[tuple[Pattern, ...], BeforeValidator(as_list)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
