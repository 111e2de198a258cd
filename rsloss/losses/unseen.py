"""What the imagery fails to cover: municipalities left out, missing dates and stale data."""

from collections.abc import Mapping
from datetime import date, timedelta

import numpy as np
import pandas as pd

from rsloss.imagery import last_day, season_window
from rsloss.losses.composites import Composites, Window
from rsloss.notices import Notice

FEWEST_PAST_SEASONS = 2
SERIOUSLY_UNSEEN = 0.5

NO_NDVI = Notice("No clear NDVI over the crop in this season's window.")
NO_PAST = Notice(
    "Fewer than {seasons} earlier seasons of NDVI, so its usual curve is unknown.",
    {"seasons": FEWEST_PAST_SEASONS},
)


def left_out(
    composites: Composites, zones: pd.DataFrame | None, *, needs_past: bool
) -> dict[int, Notice]:
    """The municipalities that cannot be forecast, each with its reason."""
    observed = composites.seen > 0
    codes, usable = composites.codes, composites.codes[observed[-1]]
    reasons = {}
    if needs_past:
        newcomers = codes[observed[:-1].sum(axis=0) < FEWEST_PAST_SEASONS]
        reasons = dict.fromkeys(newcomers.tolist(), NO_PAST)
    if zones is not None:
        codes = codes.union(zones["ibge_code"])
        usable = usable.intersection(zones.loc[zones["biomass"].notna(), "ibge_code"])
    return reasons | dict.fromkeys(codes.difference(usable).tolist(), NO_NDVI)


def too_little_ndvi(count: int) -> Notice:
    return Notice(
        "{count} {count:municipality has|municipalities have} too little NDVI for a "
        "forecast and {count:was|were} left out.",
        {"count": count},
    )


def imagery_notices(
    composites: Composites, excluded: Mapping[int, Notice], *, window: Window, as_of: date | None
) -> tuple[Notice, ...]:
    """Tell of exclusions, filled gaps, and imagery that stops early."""
    notices = []
    if excluded:
        notices.append(too_little_ndvi(len(excluded)))
    gaps = np.isnan(composites.ndvi[-1][~composites.codes.isin(list(excluded))])
    if gaps.any():
        unseen = float((gaps @ composites.shares).mean())
        notices.append(
            Notice(
                "{count} {count:municipality lacks|municipalities lack} NDVI on some dates, "
                "{share:.1%} of the window overall. The gaps were filled from {count:its|their} "
                "other dates and {count:its|their} neighbours.",
                {"count": int(gaps.any(axis=1).sum()), "share": unseen},
                serious=unseen >= SERIOUSLY_UNSEEN,
            )
        )
    start, end = season_window(int(composites.seasons[-1]), window)
    firsts = composites.dates.date
    lasts = [last_day(first, composites.period_days) for first in firsts]
    hole = (firsts - np.array([start - timedelta(1), *lasts[:-1]])).max().days - 1
    if hole >= composites.period_days / 2:
        notices.append(
            Notice(
                "No composite covers {days} {days:day|consecutive days} of the window. Biomass "
                "there is taken from the nearest dates.",
                {"days": hole},
                serious=hole >= SERIOUSLY_UNSEEN * (end - start).days,
            )
        )
    period = timedelta(days=composites.period_days)
    overdue = as_of is None or composites.last_day + period <= as_of
    if overdue and composites.last_day + period / 2 < end:
        notices.append(
            Notice(
                "The imagery stops on {last_day}, before the window ends on {end}. Nothing after "
                "that day is in the forecast.",
                {"last_day": composites.last_day, "end": end},
                serious=True,
            )
        )
    return tuple(notices)
