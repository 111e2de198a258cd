"""Which soy map a season is measured with: how it is drawn, and from which seasons."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, get_args

import numpy as np
from rasterio.windows import Window

from rsloss.errors import InputError
from rsloss.imagery.calendar import last_day
from rsloss.imagery.classifier import SoyClassifier
from rsloss.imagery.clouds import MISSING
from rsloss.imagery.cube import Cube, Stack
from rsloss.imagery.grid import Grid
from rsloss.imagery.land_cover import SoyMask
from rsloss.imagery.map_gaps import CLASS, DOUBT, gap_bits
from rsloss.imagery.thresholds import UNKNOWN, Thresholds
from rsloss.notices import Notice, phrase
from rsloss.sources import season_label
from rsloss.speech import tr

Drawer = Thresholds | SoyClassifier
Mapper = Drawer | SoyMask
MapChoice = Literal["previous_season", "this_season", "none"]

REMEDY = phrase(
    "Add that imagery, from another sensor if need be, or add an earlier season's. Or give "
    'inputs.soy_mask, or set imagery.soy_map = "none".'
)
_EARLIEST_END_DAYS = 61
_SEASONS_BACK = 3


@dataclass(frozen=True)
class MapYear:
    """The composites of one season that a map is drawn from, imaged as far as `until`."""

    mapper: Drawer
    season: int
    stack: Stack
    until: date

    @classmethod
    def within(cls, usable: Stack, mapper: Drawer, season: int) -> "MapYear":
        span, newest = mapper.span(season), last_day(usable.dates[-1], usable.sensor.period_days)
        return cls(mapper, season, usable.between(*span).without("day"), min(newest, span[1]))

    @property
    def drawable(self) -> bool:
        return all(self.stack.between(*period).bands for period in self.mapper.needs(self.season))

    @property
    def absent(self) -> list[date]:
        """The composites that it lacks, of those that were due."""
        days, first = self.stack.sensor.period_days, self.mapper.span(self.season)[0]
        absent = self.stack.absent((first, self.until)) if self.stack.bands else []
        return [day for day in absent if last_day(day, days) <= self.until]

    def prepared(self) -> "MapYear":
        """With its forest trained, once, before workers get their copies."""
        if isinstance(self.mapper, SoyClassifier):
            self.mapper.forest(self.stack.dates, self.season)
        return self

    def draw(self, cube: Cube) -> np.ndarray:
        """Each pixel's class, with the bits of `map_gaps`."""
        mapper, classes = self.mapper, self.mapper.classify(cube, self.season)
        return classes | gap_bits(
            cube,
            classes,
            mapper if isinstance(mapper, Thresholds) else Thresholds(),
            learned=isinstance(mapper, SoyClassifier),
            season=self.season,
            period_days=self.stack.sensor.period_days,
            until=self.until,
        )


@dataclass(frozen=True)
class SoyMap:
    """A map that is yet to be drawn: from `mask`, or from the first of `years`.

    The other years settle, in turn, the pixels left in doubt. `spares` could follow them.
    `wanted` is the season that the study asked for.
    """

    choice: MapChoice
    mask: SoyMask | None = None
    years: tuple[MapYear, ...] = ()
    spares: tuple[MapYear, ...] = field(default=(), repr=False)
    notices: tuple[Notice, ...] = field(default=(), repr=False)
    wanted: int = field(default=0, repr=False)

    def widened(self) -> "SoyMap":
        return replace(self, years=(*self.years, self.spares[0].prepared()), spares=self.spares[1:])

    def draw(self, first: Cube, season: Cube, grid: Grid, window: Window) -> np.ndarray:
        """Codes from the first year's cube. What the measured `season` never shows is no gap."""
        codes = self.years[0].draw(first)
        if (unmapped := codes & CLASS == UNKNOWN).any():
            codes[unmapped & (season.ndvi.max(axis=0) == MISSING)] = UNKNOWN
        for year in self.years[1:]:
            if len(doubtful := np.flatnonzero(codes & DOUBT)):
                other = year.draw(year.stack.read(grid, window).take(doubtful))
                settled = other & DOUBT == 0
                codes[doubtful[settled]] = other[settled] & CLASS
        return codes


def choose_soy_map(
    usable: Stack, mapper: Mapper, choice: MapChoice, *, season: int, as_of: date | None
) -> SoyMap:
    """Settle on the season wanted, or else an earlier one, or else the season being measured."""
    if choice not in get_args(MapChoice):
        raise InputError(
            tr(
                'imagery.soy_map: "{choice}" is not one of {mapchoice}.',
                choice=choice,
                mapchoice=get_args(MapChoice),
            )
        )
    if choice == "none":
        notice = Notice(
            "No soy map is used: every pixel counts as crop, forest and towns included."
        )
        return SoyMap(choice, notices=(notice,))
    wanted = season - (choice == "previous_season")
    if isinstance(mapper, SoyMask):
        return _from_mask(mapper.of_year(wanted, as_of), choice, wanted, season)
    asked, own = (MapYear.within(usable, mapper, year) for year in (wanted, season))
    earlier = [MapYear.within(usable, mapper, wanted - k) for k in range(1, _SEASONS_BACK + 1)]
    years = [asked, *earlier]
    # Before its peak is over, a season's own map is short of soy too, and so mends no gap.
    peaked = own.until >= mapper.needs(season)[1][1]
    start, end = mapper.needs(wanted)[1]
    begun = asked.stack.between(date.min, start + (end - start) / 2).bands
    has_earlier = begun or any(year.drawable for year in earlier)
    if wanted < season and (peaked or not has_earlier):
        years.append(own)
    years = [year for year in years if year.drawable]
    if not years:
        periods = tr(" and ").join(
            tr("{first} to {last}", first=first, last=last) for first, last in mapper.needs(wanted)
        )
        gap = (
            tr(" The imagery has a gap: {absent}.", absent=missing_text(asked.absent))
            if asked.absent
            else ""
        )
        raise InputError(
            tr(
                "inputs.ndvi: the soy map of {wanted} needs usable composites from sowing "
                "and the peak, {periods}.{gap} {remedy}",
                wanted=wanted,
                periods=periods,
                gap=gap,
                remedy=tr(REMEDY),
            )
        )
    first = years[0].prepared()
    notices = (*([_fell_back(season)] if first.season > wanted else []), *_unfinished(first))
    used: MapChoice = "this_season" if first.season == season else "previous_season"
    return SoyMap(used, None, (first,), tuple(years[1:]), notices, wanted)


def missing_text(dates: Sequence[date]) -> str:
    if len(dates) == 1:
        return tr("the composite of {dates} is missing", dates=dates[0])
    return tr(
        "{count} composites from {dates} to {dates2} are missing",
        count=len(dates),
        dates=dates[0],
        dates2=dates[-1],
    )


def _from_mask(mask: SoyMask, choice: MapChoice, wanted: int, season: int) -> SoyMap:
    if mask.year is None or mask.year == wanted:
        return SoyMap(choice, mask)
    notice = Notice(
        "There is no usable soy mask for {wanted}, so that of {used} is used.",
        {"wanted": season_label(wanted), "used": season_label(mask.year)},
    )
    used: MapChoice = "previous_season" if mask.year < season else "this_season"
    return SoyMap(used, mask, notices=(notice,))


def _fell_back(season: int) -> Notice:
    return Notice(
        "The imagery lacks the season before {season}, so soy is mapped from {season} itself. "
        "Fields that failed look like no crop and drop out, which understates losses.",
        {"season": season_label(season)},
        serious=True,
    )


def _unfinished(year: MapYear) -> Iterator[Notice]:
    if (year.mapper.span(year.season)[1] - year.stack.dates[-1]).days > _EARLIEST_END_DAYS:
        yield Notice(
            "The soy map of {season} is drawn before the harvest is over, so it misses late and "
            "stressed fields.",
            {"season": season_label(year.season)},
            serious=True,
        )
