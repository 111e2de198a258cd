"""What a plan takes for granted about visits and travel."""

import math
from dataclasses import asdict, dataclass

from portfolio.refusal import Refusal


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """Planning rates. Set your own: the defaults for visits and travel are round figures.

    Those for farms are the mean of Paraná's subsidised soy policies of 2021/22.

    >>> Assumptions().working_days
    21
    """

    deadline_days: int = 30
    """Calendar days within which every claim must be settled."""
    catch_up_days: int = 14
    """Calendar days within which to visit the claims that are already overdue."""
    days_per_week: float = 5.0
    hours_per_day: float = 8.0
    visit_hours: float = 2.0
    """Time at any farm, with the paperwork and the drive from the last one."""
    ha_per_hour: float = 300.0
    """Area inspected in each further hour."""
    own_visit_ha: float = 2000.0
    """From this size a farm takes whole days and a return journey of its own."""
    farm_ha: float = 45.0
    """Size of a farm, where the book does not count its policies."""
    sum_insured_per_ha: float = 5000.0
    """In the book's currency, where the book gives no areas."""
    trip_days: float = 5.0
    """Working days from leaving the base to being back."""
    speed_km_h: float = 60.0
    road_factor: float = 1.3
    """Road distance over great-circle distance."""
    reach_km: float = 400.0
    """The farthest by road that a base sends anyone."""
    base_spacing_km: float = 200.0
    """The least road distance between default bases."""
    least_claims: float = 0.01
    """A municipality that expects fewer claims is not worth staffing a base for."""

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not (math.isfinite(value) and value > 0):
                raise Refusal(
                    "{name} must be a number above zero, not {value}.", name=name, value=value
                )
        for name, most in (("days_per_week", 7), ("hours_per_day", 24)):
            if getattr(self, name) > most:
                raise Refusal(
                    "{name} can be at most {most}, not {value}.",
                    name=name,
                    most=most,
                    value=getattr(self, name),
                )
        if self.road_factor < 1:
            raise Refusal(
                "road_factor must be 1 or more, not {road_factor}.", road_factor=self.road_factor
            )

    @property
    def working_days(self) -> int:
        """Whole days that one adjuster can work before the deadline."""
        return math.floor(self.deadline_days * self.days_per_week / 7)

    @property
    def trip_hours(self) -> float:
        return min(self.trip_days, self.working_days) * self.hours_per_day
