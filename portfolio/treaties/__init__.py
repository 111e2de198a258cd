"""Reinsurance treaties, and what they take of a book's losses in each season."""

from portfolio.treaties.cession import Ceded, Layer, Part, cede
from portfolio.treaties.terms import (
    AppliesTo,
    Cession,
    Corridor,
    ProfitCommission,
    QuotaShare,
    StopLoss,
    Tower,
    Treaty,
)

__all__ = [
    "AppliesTo",
    "Ceded",
    "Cession",
    "Corridor",
    "Layer",
    "Part",
    "ProfitCommission",
    "QuotaShare",
    "StopLoss",
    "Tower",
    "Treaty",
    "cede",
]
