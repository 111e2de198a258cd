"""The columns that explain a forecast."""

from rsloss.app.columns.kinds import Kind
from rsloss.notices import phrase

LABELS = {
    Kind.TEXT: {
        "remainder": phrase("Rest of the season"),
        "driest_month": phrase("Month most short of rain"),
    },
    Kind.SEASON: {"like_season": phrase("Like the season")},
    Kind.YIELD: {
        "usual_kg_ha": phrase("Yield in usual weather"),
        "weather_effect_kg_ha": phrase("Effect of the weather"),
    },
    Kind.SHARE: {
        "rain_to_normal": phrase("Rain as a share of normal"),
        "rain_shortfall": phrase("Rain missed in dry months"),
        "driest_month_to_normal": phrase("Its rain as a share of normal"),
    },
    Kind.QUANTITY: {
        "rain_mm": phrase("Rain (mm)"),
        "normal_rain_mm": phrase("Normal rain (mm)"),
        "rain_to_come_mm": phrase("Rain still to come (mm)"),
        "tmax_c": phrase("Mean daily maximum (°C)"),
        "tmax_above_normal_c": phrase("Heat above normal (°C)"),
        "hot_days": phrase("Days over 34 °C"),
        "normal_hot_days": phrase("Normal days over 34 °C"),
    },
}
TERMS = {
    "driest": phrase("Driest on record"),
    "median": phrase("Median"),
    "wettest": phrase("Wettest on record"),
    "like_season": phrase("As asked"),
}
KEYED = {"remainder"}
