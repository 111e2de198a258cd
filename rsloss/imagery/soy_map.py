"""Which soy map a season is measured with: how it is drawn, and from which season."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

from rsloss.errors import InputError
from rsloss.imagery.calendar import Period
from rsloss.imagery.classifier import SoyClassifier
from rsloss.imagery.cube import Stack
from rsloss.imagery.land_cover import SoyMask
from rsloss.imagery.thresholds import Thresholds
from rsloss.notices import Notice
from rsloss.sources import season_label

Mapper = Thresholds | SoyClassifier | SoyMask
MapChoice = Literal["previous_season", "this_season", "none"]

_LATEST_START_DAYS = 46
_EARLIEST_END_DAYS = 61


@dataclass(frozen=True)
class SoyMap:
    """A map that is yet to be drawn. `stack` holds the composites that it is drawn from."""

    choice: MapChoice
    mapper: Mapper | None
    season: int
    stack: Stack | None = None
    notices: tuple[Notice, ...] = ()


def choose_soy_map(
    usable: Stack, mapper: Mapper, choice: MapChoice, *, season: int, as_of: date | None
) -> SoyMap:
    """Settle on a map, falling back to this season's where the previous one cannot be drawn."""
    if choice not in get_args(MapChoice):
        raise InputError(f'imagery.soy_map: "{choice}" is not one of {get_args(MapChoice)}.')
    if choice == "none":
        notice = Notice(
            "No soy map is used: every pixel counts as crop, forest and towns included."
        )
        return SoyMap(choice, None, season, notices=(notice,))
    wanted = season - (choice == "previous_season")
    if isinstance(mapper, SoyMask):
        return _from_mask(mapper.of_year(wanted, as_of), choice, wanted, season)
    for year in range(wanted, season + 1):
        if all(usable.between(*period).bands for period in mapper.needs(year)):
            stack = usable.between(*mapper.span(year)).without("day")
            if isinstance(mapper, SoyClassifier):
                mapper.forest(stack.dates, year)  # Trained once, before workers get their copies.
            notices = _fell_back(season) if year != wanted else ()
            notices += tuple(_short_year(stack.dates, mapper.span(year), year))
            used: MapChoice = "this_season" if year == season else "previous_season"
            return SoyMap(used, mapper, year, stack, notices)
    periods = " and ".join(f"{first} to {last}" for first, last in mapper.needs(wanted))
    raise InputError(
        f"inputs.ndvi: the soy map of {wanted} needs usable composites from {periods}. Add them, "
        'give inputs.soy_mask, or set imagery.soy_map = "none".'
    )


def _from_mask(mask: SoyMask, choice: MapChoice, wanted: int, season: int) -> SoyMap:
    if mask.year is None or mask.year == wanted:
        return SoyMap(choice, mask, wanted)
    notice = Notice(
        "There is no usable soy mask for {wanted}, so that of {used} is used.",
        {"wanted": season_label(wanted), "used": season_label(mask.year)},
    )
    used: MapChoice = "previous_season" if mask.year < season else "this_season"
    return SoyMap(used, mask, mask.year, notices=(notice,))


def _fell_back(season: int) -> tuple[Notice, ...]:
    notice = Notice(
        "The imagery lacks the season before {season}, so soy is mapped from {season} itself. "
        "Fields that failed look like no crop and drop out, which understates losses.",
        {"season": season_label(season)},
        serious=True,
    )
    return (notice,)


def _short_year(dates: Sequence[date], span: Period, season: int) -> Iterator[Notice]:
    if (dates[0] - span[0]).days > _LATEST_START_DAYS:
        yield Notice(
            "The imagery for the soy map of {season} starts only on {date}, so the map misses "
            "fields that were already green.",
            {"season": season_label(season), "date": dates[0]},
            serious=True,
        )
    if (span[1] - dates[-1]).days > _EARLIEST_END_DAYS:
        yield Notice(
            "The soy map of {season} is drawn before the harvest is over, so it misses late and "
            "stressed fields.",
            {"season": season_label(season)},
            serious=True,
        )
