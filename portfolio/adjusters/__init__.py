"""How many loss adjusters a season needs, where, and whom they visit first."""

from portfolio.adjusters.assumptions import Assumptions
from portfolio.adjusters.bases import default_bases
from portfolio.adjusters.plan import AdjusterPlan, plan_adjusters

__all__ = ["AdjusterPlan", "Assumptions", "default_bases", "plan_adjusters"]
