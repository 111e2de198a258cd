"""From biomass to yield to loss: calibration, in-season forecast, loss shares and back-test."""

from rsloss.losses.calibration import Calibration
from rsloss.losses.forecast_scores import Backtest
from rsloss.losses.forecasting import forecast_yields
from rsloss.losses.replay import backtest_forecast, forecast_by_date
from rsloss.losses.shares import (
    Cover,
    LossShares,
    crop_share,
    field_losses,
    loss_shares,
    pixel_offsets,
    pixel_yields,
)
from rsloss.losses.yield_forecast import Forecast

__all__ = [
    "Backtest",
    "Calibration",
    "Cover",
    "Forecast",
    "LossShares",
    "backtest_forecast",
    "crop_share",
    "field_losses",
    "forecast_by_date",
    "forecast_yields",
    "loss_shares",
    "pixel_offsets",
    "pixel_yields",
]
