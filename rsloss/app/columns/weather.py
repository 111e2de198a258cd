"""The columns of the weather checks."""

from rsloss.app.columns.kinds import Kind
from rsloss.notices import phrase
from rsloss.weather.stakes import FINDINGS

LABELS = {
    Kind.TEXT: {
        "weather_source": phrase("Station or place"),
        "finding": phrase("What it shows"),
        "variable": phrase("Variable"),
    },
    Kind.DATE: {"start": phrase("First day"), "end": phrase("Last day")},
    Kind.FLAG: {"used": phrase("Used"), "in_season": phrase("In this season")},
    Kind.QUANTITY: {
        "mean_read": phrase("Read (mm a month, or °C)"),
        "mean_expected": phrase("Expected (mm a month, or °C)"),
    },
}
TERMS = {f"weather_{key}": finding.template for key, finding in FINDINGS.items()}
KEYED = {"finding"}
