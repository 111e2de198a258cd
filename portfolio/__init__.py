"""Actuarial library for crop insurance: arrays and data frames in, results out.

The steps are in `portfolio.rating`, `portfolio.dependence`, `portfolio.simulation` and
`portfolio.adjusters`. What they share is here.
"""

from portfolio.contracts import Contract
from portfolio.margins import Margins
from portfolio.refusal import Refusal
from portfolio.underwriting import net_results

__all__ = ["Contract", "Margins", "Refusal", "net_results"]
