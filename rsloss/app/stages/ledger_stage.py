"""The book that the stages work on."""

from rsloss.ledger import Insured

__all__ = ["Insured"]
