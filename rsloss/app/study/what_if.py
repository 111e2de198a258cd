"""The `[[what_if]]` tables of a study."""

from typing import Annotated

from pydantic import Field

from rsloss.app.study.setting_types import Positive, Season, Section, Share


class WhatIfSection(Section):
    """A stress. `yield_change = -0.1` lowers every yield by a tenth."""

    name: Annotated[str, Field(min_length=1)]
    like_season: Season | None = None
    yield_change: Annotated[float, Field(gt=-1, le=1)] | None = None
    loss_multiplier: Positive | None = None
    farm_spread: Share | None = None
