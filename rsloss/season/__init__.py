"""A book settled on this season's yields."""

from rsloss.losses.outlook import Outlook
from rsloss.season.notebook import settle_book
from rsloss.season.settled import Settled, settle

__all__ = ["Outlook", "Settled", "settle", "settle_book"]
