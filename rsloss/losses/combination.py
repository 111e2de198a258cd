"""One forecast from several, weighed by their errors in seasons that they were not fitted on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from rsloss.losses.baselines import Floats
from rsloss.losses.calibration import (
    WEAKEST_R_SQUARED,
    Estimate,
    HeldOut,
    Midway,
    weak_imagery,
    weak_weather,
)
from rsloss.losses.held_out_errors import estimate_from
from rsloss.losses.unseen import too_little_ndvi
from rsloss.losses.yield_forecast import Forecast, yield_table
from rsloss.notices import Notice

FEWEST_SHARED_SEASONS = 4
PRIOR_TOTAL = 1.1
PRIOR_SEASONS = 6.0
"""Equal weights that add up to `PRIOR_TOTAL` count for as much as this many seasons."""

IMAGERY = ["biomass", "slope", "clear_share"]
DISAGREEMENT = 0.12
"""Signals disagree when they are this far apart over the region, as a share of the usual yield."""


def combine_forecasts(forecasts: Sequence[Forecast]) -> Forecast:
    """Weigh the signals' departures from the usual yield. The weights need not add up to one.

    Each signal has already shrunk its own forecast towards the usual yield, so a plain mean of two
    that see different parts of a drought makes it milder than it is. A municipality that only one
    signal covers takes that one's forecast. The first forecast lends its curves and its slopes,
    and the last its usual yield.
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
    outdated = [too_little_ndvi(0)]
    if estimate.calibration.r_squared >= WEAKEST_R_SQUARED:
        outdated += [weak_imagery(0), weak_weather(0)]
    templates = {notice.template for notice in outdated}
    notices = [n for forecast in forecasts for n in forecast.notices if n.template not in templates]
    return replace(
        lead,
        table=table.reset_index(),
        last_day=max(forecast.last_day for forecast in forecasts),
        excluded={code: why for code, why in excluded.items() if code not in table.index},
        notices=tuple(notices),
        estimate=estimate,
        signal="forecast",
        signals=signals,
        weights=dict(zip(signals, weights.tolist(), strict=True)),
    )


def compare_signals(forecast: Forecast, codes: pd.Index) -> Iterator[Notice]:
    """Tell where only one signal speaks of these municipalities, and whether the two disagree."""
    if len(forecast.signals) < 2:
        return
    rows = forecast.table.set_index("ibge_code").loc[codes, ["ndvi_kg_ha", "weather_kg_ha"]]
    if rows.isna().any(axis=None):
        yield Notice(
            "Of {count} municipalities, {weather} {weather:is|are} forecast from weather alone and "
            "{ndvi} from imagery alone.",
            {
                "count": len(rows),
                "weather": int(rows["ndvi_kg_ha"].isna().sum()),
                "ndvi": int(rows["weather_kg_ha"].isna().sum()),
            },
        )
    rows = rows.dropna()
    usual = forecast.estimate.table.loc[rows.index, "usual_kg_ha"]
    apart = (rows["ndvi_kg_ha"] - rows["weather_kg_ha"]) / usual
    split = (apart.abs() > 2 * DISAGREEMENT).mean()
    if abs(apart.mean()) > DISAGREEMENT or split > 1 / 3:
        yield Notice(
            "Imagery and weather disagree: imagery gives {ndvi:,.0f} kg/ha on average and weather "
            "{weather:,.0f}, and they are far apart in {share:.0%} of municipalities. Early "
            "ripening, late sowing or cloud can mislead the one, and pests, hail or a poor rain "
            "record the other. Check the crop on the ground.",
            {
                "ndvi": rows["ndvi_kg_ha"].mean(),
                "weather": rows["weather_kg_ha"].mean(),
                "share": split,
            },
            serious=True,
        )


def _combined(estimates: Sequence[Estimate]) -> tuple[Estimate, Floats]:
    for place, estimate in enumerate(estimates):
        if midway := estimate.midway:
            (before, first), (after, last) = (
                _combined([*estimates[:place], end, *estimates[place + 1 :]])
                for end in (midway.before, midway.after)
            )
            return Midway(before, after, midway.seen).estimate(), midway.mix(first, last)
    tables = [estimate.table for estimate in estimates]
    alone = pd.concat(tables).groupby(level=0).head(1)
    codes = alone.index[pd.concat(tables).index.value_counts()[alone.index] == len(tables)]
    now = {
        name: np.column_stack([table.loc[codes, name] for table in tables])
        for name in ("location_kg_ha", "usual_kg_ha", "doubt_kg_ha", "scale_kg_ha")
    }
    records = [estimate.held_out for estimate in estimates if estimate.held_out]
    seasons, base = records[-1].observed.index, records[-1].among(codes)
    observed, usual = (table.reindex(seasons).to_numpy() for table in (base.observed, base.usual))
    said = [record.forecast.reindex(index=seasons, columns=codes) for record in records]
    x, y = np.stack(said, axis=-1) - usual[..., None], observed - usual
    shared = np.isfinite(x).all(axis=-1).any(axis=1)
    x, y = x[shared], y[shared]

    learnt = shared.sum() >= FEWEST_SHARED_SEASONS
    weights = signal_weights(x, y) if learnt else np.full(len(tables), 1 / len(tables))
    usual_now = now["usual_kg_ha"][:, -1]
    departures = np.maximum(now["location_kg_ha"], 0) - usual_now[:, None]
    columns = {
        "location_kg_ha": usual_now + departures @ weights,
        "usual_kg_ha": usual_now,
        "doubt_kg_ha": np.linalg.norm(now["doubt_kg_ha"] * weights, axis=1),
        "scale_kg_ha": now["scale_kg_ha"] @ weights,
    }
    both = replace(estimates[-1], table=pd.DataFrame(columns, codes))
    if learnt:
        # A season takes no part in choosing the weights that it is scored under.
        past = usual[shared] + [
            x[i] @ signal_weights(np.delete(x, i, 0), np.delete(y, i, 0)) for i in range(len(x))
        ]
        held_out = HeldOut.of(seasons[shared], codes, observed[shared], past, usual[shared])
        both = estimate_from(held_out, both.table)
    table = pd.concat([both.table, alone.drop(index=codes)[both.table.columns]]).sort_index()
    return replace(both, table=table), weights


def signal_weights(departures: Floats, outcomes: Floats) -> Floats:
    """Least squares of `outcomes[season, municipality]` on the signals' `departures[..., signal]`.

    No weight is negative, and a few seasons move them only part of the way from equal ones.
    """
    known = np.isfinite(departures).all(axis=-1) & np.isfinite(outcomes)
    x, y, count = departures[known], outcomes[known], departures.shape[-1]
    # A season's municipalities err together, so the prior is as strong as so many whole seasons.
    noise = np.mean((x - y[:, None]) ** 2, axis=0).min() + 1e-9
    prior = np.sqrt(PRIOR_SEASONS * noise * len(y) / len(outcomes))
    rows = np.vstack([x, prior * np.eye(count)])
    return nnls(rows, np.append(y, np.full(count, prior * PRIOR_TOTAL / count)))[0]
