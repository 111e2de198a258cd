"""Weather records, checked before they are believed."""

from rsloss.weather.checking import CheckedWeather, check_weather
from rsloss.weather.power import Seam

__all__ = ["CheckedWeather", "Seam", "check_weather"]
