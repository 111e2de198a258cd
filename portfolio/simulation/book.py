"""Where earlier releases had the settlement."""

from portfolio.settlement.book import Book, Outcomes

__all__ = ["Book", "Outcomes"]
