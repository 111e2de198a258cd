"""The season of a policy whose book gives it among other words, or only by a date."""

import re

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.sources.book.book_words import insured_crop
from rsloss.sources.crops import row_of
from rsloss.sources.tables.dates import parse_date
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import parse_season

SEASON_PAIR = re.compile(r"(?<![\d/.-])((?:19|20)?\d\d ?[/–_-] ?(?:19|20)?\d\d)(?![\d/.-])")
# One season's policies may straddle the calendar's turn, but not by this much.
_SELLING = pd.Timedelta(days=270)


def season_in(text: str) -> str:
    """The season in a text such as "Verão 2021/22", or nothing."""
    pair = SEASON_PAIR.search(text)
    try:
        parse_season(found := pair[1] if pair else text)
    except InputError:
        return ""
    return found


def by_cover_start(table: Table, name: str, crop: str | None = None) -> pd.DataFrame:
    """Each row's `day`, the first in a column of dates or periods, its `crop` and its `season`."""

    def first_day(text: str) -> object:
        start = re.split(r" (?:a|at[eé]|to|[-–]) ", text)[0]
        return parse_date(start, table.sheet.layout.date_order or "day_first")

    days = pd.to_datetime(each_distinct(table.text(name), first_day))
    crops = each_distinct(table.text("crop"), lambda text: insured_crop(text) or text or crop or "")
    turns = each_distinct(crops, lambda own: row_of(own).next_season_from[2], int)
    return pd.DataFrame({"day": days, "crop": crops, "season": days.year + (days.month >= turns)})


def spans_seasons(table: Table, name: str) -> bool:
    """Whether a column's dates put one crop's policies in more than one season."""
    rows = by_cover_start(table, name).dropna().groupby("crop")
    is_long = rows["day"].max() - rows["day"].min() > _SELLING
    return bool(np.any(is_long & (rows["season"].nunique() > 1)))
