"""A book settled on this season's yields."""

from rsloss.losses.outlook import Outlook
from rsloss.season.notebook import settle_book
from rsloss.season.reserve import Reserved
from rsloss.season.reserve_tables import WholeReserve, add_reserves
from rsloss.season.settled import Settled, settle

__all__ = [
    "Outlook",
    "Reserved",
    "Settled",
    "WholeReserve",
    "add_reserves",
    "settle",
    "settle_book",
]
