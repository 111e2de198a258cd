"""Several sensors as one record: on the finest grid, and on the first one's calendar and level."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from rsloss.imagery.calendar import HALF_STEP_DAYS, REACH_DAYS, Period, last_day, phase_of
from rsloss.imagery.cube import Stack
from rsloss.imagery.grid import Grid, enclosing
from rsloss.imagery.sensor_links import Comparison, SoyFinder, compare
from rsloss.notices import Notice
from rsloss.sources import season_label

_FEWEST_COMPARED = 3
_WIDE_SCATTER = 0.1
_COARSER = 1.5


@dataclass(frozen=True)
class Joined:
    """`sources` holds each sensor's own composites, the leading sensor first.

    `fills` gives the dates on which each of the others has land that those before it lack.
    """

    sources: tuple[Stack, ...]
    stack: Stack
    comparisons: tuple[Comparison, ...]
    fills: dict[str, list[date]]
    as_of: date | None = None

    @classmethod
    def of(cls, sources: Sequence[Stack]) -> "Joined":
        lead, frame = sources[0], _frame(sources)
        phases = {phase_of(day) for day in lead.dates} if lead.sensor.period_days == 16 else set()
        phases = phases if phases <= {1, 9} else set()
        bands, fills, whole = list(lead.bands), {}, _whole_dates(lead, frame)
        for other in sources[1:]:
            kept = _useful_dates(other, lead, phases, whole)
            bands += [band for band in other.bands if band.date in kept]
            fills[other.sensor.name] = sorted(kept - whole)
            whole |= kept & _whole_dates(other, frame)
        stack = replace(lead, bands=tuple(bands), frame=frame, phases=tuple(sorted(phases)))
        return cls(tuple(sources), stack, (), fills)._compared()

    def known_on(self, as_of: date | None) -> "Joined":
        """With the differences between sensors estimated from what had ended by `as_of`."""
        if as_of is None or as_of >= (self.as_of or date.max):
            return self
        cut, days = replace(self, as_of=as_of), self.stack.sensor.period_days
        compared = [day for comparison in self.comparisons for day in comparison.dates]
        # Dates after the last that was compared help to screen it, and to interpolate it.
        return cut._compared() if compared and (as_of - max(compared)).days <= 4 * days else cut

    def table(self) -> pd.DataFrame:
        """A row for each sensor but the first, whose NDVI is `gain × its own + offset`."""
        return pd.DataFrame(
            {
                "sensor": found.link.sensor.name,
                "compared_with": found.partner,
                "composites_used": len(self.fills[found.link.sensor.name]),
                "composites_compared": len(found.dates),
                "ndvi_difference": found.difference,
                "ndvi_scatter": found.scatter,
                "ndvi_gain": found.link.gain,
                "ndvi_offset": found.link.offset,
            }
            for found in self.comparisons
        )

    def notices(self) -> Iterator[Notice]:
        lead = self.stack.sensor.name
        for found in self.comparisons:
            values = {"sensor": found.link.sensor.name, "lead": lead}
            if not found.dates:
                yield Notice(
                    "{sensor} and {lead} have no overlap of clear imagery, so the difference "
                    "between the sensors is unknown and uncorrected, and may read as a loss or "
                    "hide one. Add composites of both for the same dates, a season if possible.",
                    values,
                    serious=True,
                )
                continue
            yield Notice(
                "{sensor} fills what {lead} lacks. Where the sensors overlap ({count} "
                "{count:composite|composites}), its NDVI differs by {difference:+.3f} on average "
                "and scatters by {scatter:.3f}. That difference was removed.",
                {"count": len(found.dates), **values}
                | {"difference": found.difference, "scatter": found.scatter},
                serious=len(found.dates) < _FEWEST_COMPARED or found.scatter > _WIDE_SCATTER,
            )

    def over_soy(
        self, stack: Stack, season: int, period: Period, soy: SoyFinder
    ) -> tuple[Stack, list[Notice]]:
        """A season's composites, with larger pixels brought to the level of the soy within them."""
        used = {}
        for source in self.sources[1:]:
            name, days = source.sensor.name, source.sensor.period_days
            sizes = sorted(each.grid.pixel_km for each in (source, self.sources[0]))
            dates = [day for day in self.fills[name] if day in stack.dates and day <= period[1]]
            count = sum(last_day(day, days) >= period[0] for day in dates)
            if count and sizes[1] > _COARSER * sizes[0]:
                used[name] = count
        if not used:
            return stack, []
        alike = [_same_time_of_year(source, period) for source in self._known()]
        found = {each.link.sensor.name: each for each in compare(alike, stack.grid, cache(soy))}
        links = {name: found[name].link for name in used if found[name].sloped}
        notices = [_mixing(found[name], count, season) for name, count in used.items()]
        chosen = tuple(links.get(link.sensor.name, link) for link in stack.links)
        return replace(stack, links=chosen), notices

    def _known(self) -> list[Stack]:
        return [source.ended_by(self.as_of) for source in self.sources]

    def _compared(self) -> "Joined":
        comparisons = tuple(compare(self._known(), self.stack.grid))
        stack = replace(self.stack, links=tuple(found.link for found in comparisons))
        return replace(self, stack=stack, comparisons=comparisons)


def _same_time_of_year(source: Stack, period: Period) -> Stack:
    """Composites in or near the period, in any year."""
    first, days = period[0] - timedelta(2 * REACH_DAYS), (period[1] - period[0]).days
    bands = [b for b in source.bands if (b.date - first).days % 365.25 <= days + 3 * REACH_DAYS]
    return replace(source, bands=tuple(bands))


def _mixing(found: Comparison, count: int, season: int) -> Notice:
    values = {"count": count, "season": season_label(season), "sensor": found.link.sensor.name}
    if found.sloped:
        return Notice(
            "{count} {count:composite|composites} of {season} {count:comes|come} from {sensor}, "
            "whose pixels are of another size. Over soy its NDVI was corrected with gain "
            "{gain:.3f} and offset {offset:+.3f}, but single fields are measured less well.",
            values | {"gain": found.link.gain, "offset": found.link.offset},
        )
    return Notice(
        "{count} {count:composite|composites} of {season} {count:comes|come} from {sensor}, whose "
        "pixels are of another size and mix soy with the land around it. The overlap holds too "
        "little growing soy to correct this, so losses may be too high or too low.",
        values,
        serious=True,
    )


def _frame(sources: Sequence[Stack]) -> Grid:
    """The finest grid, widened to hold the others."""
    finest = min((source.grid for source in sources), key=lambda grid: round(grid.pixel_km, 2))
    places = [finest.footprint(source.grid) for source in sources]
    corners = [(p.col_off, p.row_off, p.col_off + p.width, p.row_off + p.height) for p in places]
    return finest.crop(enclosing(np.array(corners)))


def _whole_dates(source: Stack, frame: Grid) -> set[date]:
    """Dates on which a sensor has all its tiles, and those reach over most of the record."""
    areas: dict[date, float] = defaultdict(float)
    for band in source.bands:
        if band.layer in ("ndvi", "red") and not np.isnan(band.scaling[0]):
            areas[band.date] += band.raster.grid.width * band.raster.grid.height
    place = frame.footprint(source.grid)
    if place.width * place.height < 0.8 * frame.width * frame.height:
        return set()
    return {day for day, area in areas.items() if area >= 0.95 * max(areas.values())}


def _useful_dates(other: Stack, lead: Stack, phases: set[int], whole: set[date]) -> set[date]:
    """Dates on the lead's calendar, and those between its dates that add something.

    Terra and Aqua of one resolution see the same pixels, so every one of their dates does.
    """
    if not phases or other.sensor.family == lead.sensor.family:
        return set(other.dates)
    on_calendar = {day for day in other.dates if phase_of(day) in phases}
    covered = sorted(whole | on_calendar)
    sides = 1 if on_calendar else 2
    return on_calendar | {
        day
        for day in other.dates
        if sum(abs((day - near).days) <= HALF_STEP_DAYS for near in covered) < sides
    }
