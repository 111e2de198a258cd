"""A book over any season: its tail, its treaties and its stresses."""

from rsloss.risk.ceding import Charging, cede_losses
from rsloss.risk.reviewing import Reviewed, review
from rsloss.risk.stresses import Stress
from rsloss.risk.subject import Crop

__all__ = ["Charging", "Crop", "Reviewed", "Stress", "cede_losses", "review"]
