"""Whether the imagery supported a soy map: what the user is told, or why it is refused."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.imagery.map_gaps import Shortfall
from rsloss.imagery.measured_season import named, some
from rsloss.imagery.soy_map import REMEDY, MapYear, SoyMap, missing_text
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr


def unsupported(year: MapYear, shortfall: Shortfall, places: pd.DataFrame) -> InputError:
    """The refusal of a map that no other season could complete."""
    (first, _), (_, last) = year.mapper.needs(year.season)
    absent = [day for day in year.absent if day <= last]
    cause = missing_text(absent) if absent else ""
    if len(absent) < 2:
        cause += (tr(", and ") if absent else "") + tr(
            "clouds or missing tiles hide much of the land"
        )
    worst = places.iloc[np.argsort(-shortfall.doubtful)[: max(shortfall.unsure.sum(), 1)]]
    share = shortfall.doubtful.sum() / (shortfall.doubtful.sum() + shortfall.soy.sum())
    return InputError(
        tr(
            "inputs.ndvi: the soy map of {season} cannot be drawn, because the imagery has a "
            "gap between sowing and the peak ({first} to {last}): {cause}. Up to {share:.0%} "
            "of the soy would be left off it, most of all in {municipality}, and no other "
            "season shows it. {remedy}",
            season=season_label(year.season),
            first=first,
            last=last,
            cause=cause,
            share=share,
            municipality=some(worst["municipality"].tolist()),
            remedy=tr(REMEDY),
        )
    )


def support_notices(
    plan: SoyMap, before: Shortfall, after: Shortfall, places: pd.DataFrame, *, season: int
) -> Iterator[Notice]:
    """`before` is the map of its first year alone, and `after` the map that is used."""
    if not plan.years:
        return
    year, others = plan.years[0], [other.season for other in plan.years[1:]]
    label = {"season": season_label(year.season)}
    if year.season < plan.wanted:
        yield Notice(
            "The imagery of {wanted} is missing at sowing or at the peak, so the soy map is that "
            "of {used}. Fields that have changed crop since then are mapped wrongly.",
            {"wanted": season_label(plan.wanted), "used": season_label(year.season)},
            serious=True,
        )
    if len(absent := [day for day in year.absent if day < year.stack.dates[-1]]) > 1:
        yield Notice(
            "The imagery for the soy map of {season} has a gap: {count} composites are missing "
            "({dates}).",
            {"count": len(absent), "dates": some(absent), **label},
            serious=True,
        )
    if (gained := 1 - before.soy.sum() / after.soy.sum()) > 0:
        yield Notice(
            "Missing imagery or clouds hid sowing or the peak of {season} in {count} "
            "{count:municipality|municipalities} ({names}). Land that this left in doubt takes its "
            "class from {others}, which gives {share:.1%} of the soy on the map.",
            {
                **named(places[before.unsure]),
                "others": ", ".join(map(season_label, others)),
                "share": gained,
                **label,
            },
            serious=bool(gained > 0.05),
        )
        if season in others:
            yield Notice(
                "Part of the soy map comes from {season} itself. Fields there that failed look "
                "like no crop and drop out, which understates losses.",
                {"season": season_label(season)},
                serious=bool(gained > 0.05),
            )
    if after.unsure.any():
        doubtful = after.doubtful[after.unsure].sum()
        yield Notice(
            "The soy map may lack up to {share:.0%} of the soy in {count} "
            "{count:municipality|municipalities} ({names}): missing imagery or clouds hid sowing "
            "or the peak of {season}, and no other season shows that land.",
            {
                "share": doubtful / (doubtful + after.soy[after.unsure].sum()),
                **named(places[after.unsure]),
                **label,
            },
            serious=True,
        )
