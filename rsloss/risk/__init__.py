"""A book over any season: its tail, its treaties and its stresses."""

from rsloss.risk.ceding import Charging, cede_losses

__all__ = ["Charging", "cede_losses"]
