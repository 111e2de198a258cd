"""From municipal NDVI and official yields to a season's yield forecast.

A date missing from most earlier seasons is not used, nor a municipality's season that lacks over
half of its dates. A gap adds the share not seen, times the error of guessing it, times the
forecast's response, and with imagery alone it also deepens the shortfall. A borrowed level adds the
variance between municipalities over one more than its number of yields. Degrees of freedom follow
Satterthwaite; with weather, they are lowered to the likeliest of 4, 6, 10 and 30.
"""

from dataclasses import replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.imagery import season_window
from rsloss.losses.baselines import refuse_repeats
from rsloss.losses.calibration import calibration_warnings
from rsloss.losses.composites import Composites, Window, align, composite_period
from rsloss.losses.gaps import Filled, fill_gaps
from rsloss.losses.lines import given_line, single_season_line
from rsloss.losses.panel import panel_estimate
from rsloss.losses.ridge_family import CANDIDATES, STRAIGHT_LINE
from rsloss.losses.unseen import imagery_notices, left_out
from rsloss.losses.yield_forecast import Forecast, predictive_quantiles
from rsloss.speech import tr

Method = Literal["panel", "single_season", "given"]
Model = Literal["blend", "straight_line"]

MODELS = {"blend": CANDIDATES, "straight_line": (STRAIGHT_LINE,)}


def forecast_yields(
    series: pd.DataFrame,
    yields: pd.DataFrame | None,
    *,
    season: int,
    window: Window,
    as_of: date | None = None,
    yield_lag: int = 1,
    method: Method = "panel",
    model: Model = "blend",
    intercept: float | None = None,
    slope: float | None = None,
    period_days: int | None = None,
    regions: pd.DataFrame | None = None,
    zones: pd.DataFrame | None = None,
) -> Forecast:
    """Forecast each municipality's yield from the composites that were complete on `as_of`.

    `series` has `ibge_code`, `municipality`, `date` (a composite's first day) and `ndvi`, and
    from rasters also `clear_share` and `ndvi_when_new`. `yields` has `ibge_code`, `season` and
    `yield_kg_ha`. `zones` supplies the biomass of the pixels, measured to the same date.

    `panel` learns from earlier seasons, as a `blend` of regressions or as the `straight_line`
    alone; `single_season` fits the season's own yields; `given` applies `intercept` and `slope`.

    >>> series = pd.DataFrame(
    ...     {"ibge_code": 4127700, "municipality": "Toledo", "ndvi": [0.75, 0.75],
    ...      "date": pd.to_datetime(["2022-01-01", "2022-01-17"])}
    ... )
    >>> forecast = forecast_yields(
    ...     series, None, season=2022, window=("01-01", "02-01"),
    ...     method="given", intercept=0, slope=100,
    ... )
    >>> forecast.table[["biomass", "yield_kg_ha"]].round(1)
       biomass  yield_kg_ha
    0     23.2       2325.0
    """
    if yields is not None:
        refuse_repeats(yields)
    composites = align(
        series,
        season=season,
        window=window,
        as_of=as_of,
        period_days=period_days or composite_period(series, as_of=as_of),
        comparable=method == "panel",
    )
    places = _places(series, composites.codes, regions)
    filled = fill_gaps(composites, places["group"].to_numpy())
    places = _with_biomass(places, composites, filled, zones)
    excluded = left_out(composites, zones, needs_past=method == "panel")
    kept = places.drop(index=list(excluded), errors="ignore")

    if method == "given":
        _require_whole_window(season_window(season, window)[1], as_of, composites.last_day)
        estimate = given_line(kept["biomass"], intercept=intercept, slope=slope)
    elif yields is None:
        raise InputError(
            tr(
                'The "{method}" calibration needs official yields. Set inputs.yields.',
                method=method,
            )
        )
    elif method == "single_season":
        estimate = single_season_line(kept, yields, season=season, by_region=regions is not None)
    elif method == "panel" and model in MODELS:
        estimate = panel_estimate(
            composites, filled, yields, places, yield_lag=yield_lag, members=MODELS[model]
        )
    else:
        raise InputError(
            tr(
                'Unknown method "{method}" or model "{model}". Methods are '
                "panel, single_season and given; models are {names}.",
                method=method,
                model=model,
                names=tr(" and ").join(MODELS),
            )
        )
    if kept.empty:
        reason = next(iter(excluded.values()))
        raise InputError(
            tr(
                "inputs.ndvi: no municipality can be forecast for {season}. {reason}",
                season=season,
                reason=reason,
            )
        )
    estimate = replace(estimate, table=estimate.table.loc[kept.index])
    low, high = predictive_quantiles(estimate, [0.1, 0.9]).T
    table = kept[["municipality", "biomass"]].assign(
        yield_kg_ha=estimate.table["location_kg_ha"].clip(lower=0),
        p10_kg_ha=low,
        p90_kg_ha=high,
        slope=estimate.table["slope"],
        clear_share=kept["clear_share"],
    )
    notices = (
        *calibration_warnings(estimate.calibration),
        *estimate.notices,
        *imagery_notices(composites, excluded, window=window, as_of=as_of),
    )
    return Forecast(
        table=table.join(estimate.table.filter(["straight_line_kg_ha"])).reset_index(),
        season=season,
        method=method,
        last_day=composites.last_day,
        excluded=excluded,
        notices=notices,
        estimate=estimate,
        curves=_curves(composites, filled),
    )


def _require_whole_window(end: date, as_of: date | None, last_day: date) -> None:
    """Part of a window holds part of the biomass, which a fixed line would read as a loss."""
    if as_of is not None and as_of < end:
        raise InputError(
            tr(
                "A given line needs the biomass of the whole window, to {end}, but on "
                "{as_of} the imagery reaches only {last_day}. Set a later losses.as_of, give "
                'a line made for a shorter losses.window, or set losses.method to "panel".',
                end=end,
                as_of=as_of,
                last_day=last_day,
            )
        )


def _places(series: pd.DataFrame, codes: pd.Index, regions: pd.DataFrame | None) -> pd.DataFrame:
    """Each municipality's name, its region, and that region as a number."""
    names = series.drop_duplicates("ibge_code").set_index("ibge_code")["municipality"]
    places = names.reindex(codes).to_frame()
    places["region"] = None if regions is None else regions.set_index("ibge_code")["region"]
    return places.assign(group=pd.factorize(places["region"], use_na_sentinel=False)[0])


def _with_biomass(
    places: pd.DataFrame, composites: Composites, filled: Filled, zones: pd.DataFrame | None
) -> pd.DataFrame:
    from_series = filled.ndvi[-1] @ composites.days
    return places.assign(
        biomass=from_series if zones is None else zones.set_index("ibge_code")["biomass"],
        biomass_sd=filled.doubt @ composites.days,
        clear_share=composites.clear[-1] @ composites.shares,
    )


def _curves(composites: Composites, filled: Filled) -> pd.DataFrame:
    """Filled NDVI, one column a date, of every season and municipality that was observed."""
    index = pd.MultiIndex.from_product(
        [composites.seasons, composites.codes], names=["season", "ibge_code"]
    )
    curves = pd.DataFrame(np.concatenate(filled.ndvi), index, composites.dates)
    return curves[composites.seen.ravel() > 0]
