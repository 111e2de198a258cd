"""From imagery and weather to yield to loss: forecast, loss shares and back-test."""

from rsloss.losses.calibration import Calibration
from rsloss.losses.forecast_scores import Backtest
from rsloss.losses.forecasting import forecast_yields
from rsloss.losses.replay import backtest_forecast, backtest_signal, forecast_by_date
from rsloss.losses.shares import (
    Cover,
    LossShares,
    crop_share,
    field_losses,
    loss_shares,
    pixel_offsets,
    pixel_yields,
)
from rsloss.losses.signals import Combined, NdviSignal, Signal
from rsloss.losses.weather_signal import WeatherSignal
from rsloss.losses.yield_forecast import Forecast

__all__ = [
    "Backtest",
    "Calibration",
    "Combined",
    "Cover",
    "Forecast",
    "LossShares",
    "NdviSignal",
    "Signal",
    "WeatherSignal",
    "backtest_forecast",
    "backtest_signal",
    "crop_share",
    "field_losses",
    "forecast_by_date",
    "forecast_yields",
    "loss_shares",
    "pixel_offsets",
    "pixel_yields",
]
