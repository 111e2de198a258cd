"""The one route to money: policies and draws of yields go in, and payments come out."""

from portfolio.settlement.book import Book
from portfolio.settlement.given_costs import on_given_costs
from portfolio.settlement.levels import AS_WRITTEN, at_level, booked_level
from portfolio.settlement.wordings import DEDUCTIBLES, WORDINGS, Ramp, Wording

__all__ = [
    "AS_WRITTEN",
    "DEDUCTIBLES",
    "WORDINGS",
    "Book",
    "Ramp",
    "Wording",
    "at_level",
    "booked_level",
    "on_given_costs",
]
