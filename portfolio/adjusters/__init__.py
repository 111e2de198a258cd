"""How many loss adjusters a season needs, where, and whom they visit first."""

from portfolio.adjusters.assumptions import Assumptions
from portfolio.adjusters.bases import default_bases
from portfolio.adjusters.dispatching import Dispatch, dispatch_claims
from portfolio.adjusters.plan import AdjusterPlan, plan_adjusters

__all__ = [
    "AdjusterPlan",
    "Assumptions",
    "Dispatch",
    "default_bases",
    "dispatch_claims",
    "plan_adjusters",
]
