"""Several sensors as one record: on the finest grid, and on the first one's calendar and level."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from rsloss.imagery.calendar import HALF_STEP_DAYS, Period, last_day, phase_of
from rsloss.imagery.cube import Stack
from rsloss.imagery.grid import Grid, enclosing
from rsloss.imagery.sensor_links import Comparison, compare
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
        return cls(tuple(sources), stack, (), fills)._compared(sources)

    def known_on(self, as_of: date | None) -> "Joined":
        """With the differences between sensors estimated from what had ended by `as_of`."""
        days = self.stack.sensor.period_days
        compared = [day for comparison in self.comparisons for day in comparison.dates]
        if as_of is None or not compared:
            return self
        known = [source.ended_by(as_of) for source in self.sources]
        reach = (as_of - last_day(max(compared), days)).days
        return self if reach > 3 * days else self._compared(known)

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

    def season_notices(self, season: int, period: Period) -> Iterator[Notice]:
        """A correction of level cannot unmix a larger pixel."""
        finest = self.stack.grid.pixel_km
        for source in self.sources:
            name, days = source.sensor.name, source.sensor.period_days
            used = [
                day
                for day in self.fills.get(name, source.dates)
                if day <= period[1] and last_day(day, days) >= period[0]
            ]
            if used and source.grid.pixel_km > _COARSER * finest:
                yield Notice(
                    "{count} {count:composite|composites} of {season} {count:comes|come} from "
                    "{sensor}, whose larger pixels mix soy with the land around it. That mutes "
                    "both good and bad crops.",
                    {"count": len(used), "season": season_label(season), "sensor": name},
                    serious=len(used) > 1,
                )

    def _compared(self, sources: Sequence[Stack]) -> "Joined":
        comparisons = tuple(compare(sources, self.stack.grid))
        stack = replace(self.stack, links=tuple(found.link for found in comparisons))
        return replace(self, stack=stack, comparisons=comparisons)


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
