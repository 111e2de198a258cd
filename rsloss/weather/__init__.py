"""Weather records, checked before they are believed."""

from rsloss.weather.checking import CheckedWeather, check_weather
from rsloss.weather.power import Seam
from rsloss.weather.stakes import Stakes, weigh_findings

__all__ = ["CheckedWeather", "Seam", "Stakes", "check_weather", "weigh_findings"]
