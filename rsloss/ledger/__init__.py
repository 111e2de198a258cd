"""The book that everything is worked out on, and the account of all that has left it."""

from rsloss.ledger.insured import Insured, open_book
from rsloss.ledger.reconciling import Reconciled, reconcile

__all__ = ["Insured", "Reconciled", "open_book", "reconcile"]
