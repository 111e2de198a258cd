"""How much of the difference between pixels is a difference in yield."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.losses.baselines import Floats
from rsloss.losses.yield_forecast import Forecast


def shrink_pixels(
    forecast: Forecast, pixels: pd.DataFrame, farm_sd_kg_ha: pd.Series | None = None
) -> Forecast:
    """The forecast with each `slope` cut to what a pixel's biomass can yet say of its yield.

    Early in the season pixels differ by sowing date. The share of a difference that is believed
    is the share of yield variance that the imagery explained, by this date, in held-out seasons.
    Nor may pixels explain more than that share of the farms' variance, where `farm_sd_kg_ha`
    gives it by IBGE code. The published lines, `single_season` and `given`, apply in full.
    """
    if forecast.method != "panel":
        return forecast
    table = forecast.table.set_index("ibge_code")
    imagery = forecast.signals.get("ndvi", forecast)
    skill = float(np.clip(np.nan_to_num(imagery.calibration.r_squared or 0.0), 0, 1))
    believed = pd.Series(skill, table.index)
    if farm_sd_kg_ha is not None:
        pixels = pixels.dropna(subset="biomass")
        sums = pd.DataFrame({n: pixels["area_ha"] * pixels["biomass"] ** n for n in range(3)})
        sums = sums.groupby(pixels["ibge_code"]).sum()
        variance = (sums[2] / sums[0] - (sums[1] / sums[0]) ** 2).clip(lower=1e-12)
        most = np.sqrt(skill / variance) * farm_sd_kg_ha / table["slope"].abs()
        believed = np.fmin(believed, most.reindex(table.index))
    return replace(forecast, table=table.assign(slope=table["slope"] * believed).reset_index())


def pixel_offsets(forecast: Forecast, pixels: pd.DataFrame, *, count: int = 32) -> pd.DataFrame:
    """Pixel yield less municipal yield, in kg/ha, as the means of `count` equal-area classes.

    One row a municipality with pixels, lowest class first. The offsets are not floored: add
    them to a simulated municipal yield, then floor at zero.
    """
    lines = forecast.table.set_index("ibge_code")
    usable = pixels["ibge_code"].isin(lines.index) & pixels["biomass"].notna()
    pixels = pixels[usable & (pixels["area_ha"] > 0)]
    biomass, area = (pixels[name].to_numpy(float) for name in ("biomass", "area_ha"))
    slopes, centres = (lines[name].to_dict() for name in ("slope", "biomass"))
    rows = {
        code: _class_means(slopes[code] * (biomass[own] - centres[code]), area[own], count)
        for code, own in pixels.groupby("ibge_code").indices.items()
    }
    codes = pd.Index(list(rows), "int64", name="ibge_code")
    return pd.DataFrame(np.reshape([*rows.values()], (-1, count)), codes)


def _class_means(values: Floats, weights: Floats, count: int) -> Floats:
    order = np.argsort(values)
    shares = weights[order] / weights.sum()
    area, total = (np.append(0, np.cumsum(part)) for part in (shares, shares * values[order]))
    return count * np.diff(np.interp(np.linspace(0, 1, count + 1), area, total))
