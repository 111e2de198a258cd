"""From NDVI rasters to soy maps, biomass and sums by municipality."""

from rsloss.imagery.calendar import last_day, season_window, window_weights

__all__ = ["last_day", "season_window", "window_weights"]
