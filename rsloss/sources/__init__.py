"""Readers for the tables and boundaries that users bring. Input is validated here, once.

Names are imported on first use, so that reading a study file does not load pandas.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rsloss.sources.crops import CROPS
from rsloss.sources.layout import Layout
from rsloss.sources.states import STATES, State, find_state, state_of
from rsloss.sources.values import parse_fraction, parse_season, season_label

if TYPE_CHECKING:
    from rsloss.sources.adjacency import neighbours
    from rsloss.sources.boundaries import read_municipalities
    from rsloss.sources.claims import read_claims
    from rsloss.sources.exposure import read_exposure
    from rsloss.sources.groups import read_bases, read_regions, read_scope
    from rsloss.sources.ndvi import read_band_dates, read_ndvi_table, read_soy_samples
    from rsloss.sources.prices import read_exchange_rates, read_prices
    from rsloss.sources.reading import Reading
    from rsloss.sources.results import read_loss_shares, read_rates
    from rsloss.sources.weather import read_weather
    from rsloss.sources.yields import read_yields

__all__ = [
    "CROPS",
    "STATES",
    "Layout",
    "Reading",
    "State",
    "find_state",
    "neighbours",
    "parse_fraction",
    "parse_season",
    "read_band_dates",
    "read_bases",
    "read_claims",
    "read_exchange_rates",
    "read_exposure",
    "read_loss_shares",
    "read_municipalities",
    "read_ndvi_table",
    "read_prices",
    "read_rates",
    "read_regions",
    "read_scope",
    "read_soy_samples",
    "read_weather",
    "read_yields",
    "season_label",
    "state_of",
]

_MODULES = {
    "adjacency": ["neighbours"],
    "boundaries": ["read_municipalities"],
    "claims": ["read_claims"],
    "exposure": ["read_exposure"],
    "groups": ["read_bases", "read_regions", "read_scope"],
    "ndvi": ["read_band_dates", "read_ndvi_table", "read_soy_samples"],
    "prices": ["read_exchange_rates", "read_prices"],
    "reading": ["Reading"],
    "results": ["read_loss_shares", "read_rates"],
    "weather": ["read_weather"],
    "yields": ["read_yields"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
