"""Readers for the tables and boundaries that users bring. Input is validated here, once.

Names are imported on first use, so that reading a study file does not load pandas.
"""

from typing import TYPE_CHECKING

from rsloss.lazy_names import on_first_use
from rsloss.sources.crops import CROPS
from rsloss.sources.places.states import STATES, State, find_state, state_of
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.typed_values import parse_fraction, parse_season, season_label

if TYPE_CHECKING:
    from rsloss.sources.book.book_survey import survey_book
    from rsloss.sources.book.claims_register import read_claims_to_date
    from rsloss.sources.book.exposure import read_exposure, read_ledger
    from rsloss.sources.book.given_tables import read_loss_shares, read_rates
    from rsloss.sources.book.ledger import Ledger
    from rsloss.sources.book.paid_claims import read_claim_rows, read_claims
    from rsloss.sources.places.adjacency import neighbours
    from rsloss.sources.places.boundaries import read_municipalities
    from rsloss.sources.places.place_lists import read_bases, read_regions, read_scope
    from rsloss.sources.reading import Reading
    from rsloss.sources.series.ndvi_tables import read_band_dates, read_ndvi_table, read_soy_samples
    from rsloss.sources.series.price_tables import read_exchange_rates, read_prices
    from rsloss.sources.series.weather_tables import read_weather
    from rsloss.sources.yields.yield_tables import read_yields

__all__ = [
    "CROPS",
    "STATES",
    "Layout",
    "Ledger",
    "Reading",
    "State",
    "find_state",
    "neighbours",
    "parse_fraction",
    "parse_season",
    "read_band_dates",
    "read_bases",
    "read_claim_rows",
    "read_claims",
    "read_claims_to_date",
    "read_exchange_rates",
    "read_exposure",
    "read_ledger",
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
    "survey_book",
]

_MODULES = {
    "book.book_survey": ["survey_book"],
    "book.claims_register": ["read_claims_to_date"],
    "book.exposure": ["read_exposure", "read_ledger"],
    "book.ledger": ["Ledger"],
    "book.given_tables": ["read_loss_shares", "read_rates"],
    "book.paid_claims": ["read_claim_rows", "read_claims"],
    "places.adjacency": ["neighbours"],
    "places.boundaries": ["read_municipalities"],
    "places.place_lists": ["read_bases", "read_regions", "read_scope"],
    "reading": ["Reading"],
    "series.ndvi_tables": ["read_band_dates", "read_ndvi_table", "read_soy_samples"],
    "series.price_tables": ["read_exchange_rates", "read_prices"],
    "series.weather_tables": ["read_weather"],
    "yields.yield_tables": ["read_yields"],
}
__getattr__ = on_first_use(__name__, _MODULES)
