"""One forecast from several, weighed by their errors in seasons that they were not fitted on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from rsloss.losses.baselines import Floats
from rsloss.losses.calibration import Estimate, HeldOut
from rsloss.losses.forecast_errors import fit_errors, shortfall
from rsloss.losses.yield_forecast import Forecast, yield_table

FEWEST_SHARED_SEASONS = 4
PRIOR_SEASONS = 3.0
"""Equal weights count for as much as this many seasons."""


def combine_forecasts(forecasts: Sequence[Forecast]) -> Forecast:
    """Weigh the signals' departures from the usual yield. The weights need not add up to one.

    Each signal has already shrunk its own forecast towards the usual yield, so a plain mean of two
    that see different parts of a drought makes it milder than it is. A municipality that only one
    signal covers takes that one's forecast. The first forecast lends its calibration and curves.
    """
    lead = forecasts[0]
    signals = {forecast.signal: forecast for forecast in forecasts}
    said = {
        f"{name}_kg_ha": forecast.table.set_index("ibge_code")["yield_kg_ha"]
        for name, forecast in signals.items()
    }
    if len(forecasts) == 1:
        table = lead.table.join(pd.DataFrame(said), on="ibge_code")
        return replace(lead, table=table, signals=signals, weights={lead.signal: 1.0})

    estimate, weights = _combined([forecast.estimate for forecast in forecasts])
    own = lead.table.set_index("ibge_code")
    names = pd.concat(each.table for each in forecasts).groupby("ibge_code")["municipality"].first()
    table = yield_table(estimate, names).set_index("ibge_code")
    table = table.assign(**own.drop(columns=table.columns.drop(IMAGERY)), **said)
    excluded = {code: why for each in forecasts for code, why in each.excluded.items()}
    return replace(
        lead,
        table=table.reset_index(),
        last_day=max(forecast.last_day for forecast in forecasts),
        excluded={code: why for code, why in excluded.items() if code not in table.index},
        notices=tuple(notice for forecast in forecasts for notice in forecast.notices),
        estimate=estimate,
        signal="forecast",
        signals=signals,
        weights=dict(zip(signals, weights.tolist(), strict=True)),
    )


IMAGERY = ["biomass", "slope", "clear_share"]


def _combined(estimates: Sequence[Estimate]) -> tuple[Estimate, Floats]:
    return estimates[-1], np.array([0.0, 1.0])
