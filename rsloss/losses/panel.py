"""The in-season forecast: regressions on earlier seasons cut at the same date."""

from dataclasses import asdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.errors import InputError
from rsloss.losses.baselines import TREND_SEASONS, Floats, yield_history
from rsloss.losses.blend import Blend, Training, fit_blend
from rsloss.losses.calibration import Calibration, Estimate, HeldOut
from rsloss.losses.composites import Composites
from rsloss.losses.forecast_errors import fit_errors, shortfall
from rsloss.losses.gaps import Filled
from rsloss.losses.ridge_family import STRAIGHT_LINE, Candidate, Family, terms
from rsloss.notices import Notice
from rsloss.speech import tr

FEWEST_TO_FIT = 4
LEAST_SEEN = 0.5
"""A past season teaches the model only where this share of its window was observed."""

THIN_RECORD = 3
NOW = np.zeros(1)


def panel_estimate(
    composites: Composites,
    filled: Filled,
    yields: pd.DataFrame,
    places: pd.DataFrame,
    *,
    yield_lag: int,
    members: tuple[Candidate, ...],
) -> Estimate:
    """Forecast the last season of `composites` from the yields known `yield_lag` seasons before."""
    season = int(composites.seasons[-1])
    history = yield_history(yields, composites.codes, last=season - max(yield_lag, 1))
    regressors = terms(filled.ndvi, filled, composites.shares, composites.seasons - season)
    training = _training(composites, regressors, history, places["group"].to_numpy())
    known = np.isfinite(training.yields)
    ndvi_variance = float(training.regressors[known][:, 1].var())
    blend = fit_blend(training, Family.of(members, len(composites.days), ndvi_variance))

    errors = fit_errors(
        blend.held_out_kg_ha - training.yields,
        shortfall(blend.held_out_kg_ha, blend.held_out_trend_kg_ha),
    )
    each = blend.fit.predict(regressors[-1:], NOW)[0]
    location = each @ blend.weights
    records = np.isfinite(training.history).sum(axis=0)
    gap_sd = _gap_sd(blend, composites, filled)
    # A gap may hide a deeper shortfall, and with it a larger error.
    held_out = errors.variance(shortfall(location - gap_sd, blend.fit.trend.at(NOW)[0]))
    # One set of coefficients serves all municipalities, and clouds are wider than they are.
    shared = _extrapolation(blend, training, regressors[-1:]) + gap_sd**2
    variance = held_out + shared + _level_doubt(blend, records) + 1e-9
    season_share = (errors.season_share * held_out + shared) / variance
    columns = {
        "location_kg_ha": location,
        "scale_kg_ha": np.sqrt(variance),
        "usual_kg_ha": blend.fit.trend.at(NOW)[0],
        "doubt_kg_ha": gap_sd,
        "slope": _slopes(blend, composites, filled),
        "straight_line_kg_ha": np.maximum(each[:, members.index(STRAIGHT_LINE)], 0),
    }
    return Estimate(
        pd.DataFrame(columns, composites.codes),
        _calibration(blend, training, composites, filled, places, members),
        errors.degrees_of_freedom,
        float(np.median(season_share)),
        _thin_records(records, composites),
        HeldOut.of(
            (training.seasons + season).astype(int),
            composites.codes,
            training.yields,
            blend.held_out_kg_ha,
            blend.held_out_trend_kg_ha,
        ),
    )


def _training(
    composites: Composites, regressors: Floats, history: pd.DataFrame, groups: NDArray[np.intp]
) -> Training:
    season = composites.seasons[-1]
    paired = history.reindex(composites.seasons).where(composites.seen >= LEAST_SEEN).to_numpy()
    usable = np.isfinite(paired).any(axis=1)
    if usable.sum() < FEWEST_TO_FIT:
        found = ", ".join(map(str, composites.seasons[usable])) or "none"
        raise InputError(
            tr(
                'The "panel" calibration needs {fewest_to_fit} seasons before {season} with '
                "both NDVI in the window and known official yields, and finds {usable} "
                "({found}). Add earlier seasons to inputs.ndvi and inputs.yields, or set "
                'losses.method to "single_season" (for a finished season) or "given".',
                fewest_to_fit=FEWEST_TO_FIT,
                season=season,
                usable=usable.sum(),
                found=found,
            )
        )
    history = history.loc[min(season - TREND_SEASONS, composites.seasons[usable][0]) :]
    return Training(
        seasons=(composites.seasons[usable] - season).astype(float),
        regressors=regressors[usable],
        yields=paired[usable],
        history_seasons=history.index.to_numpy(float) - season,
        history=history.to_numpy(),
        groups=groups,
    )


def _extrapolation(blend: Blend, training: Training, now: Floats) -> Floats:
    """Estimation variance beyond what the held-out errors already hold."""
    past = blend.estimation_variance(training.regressors, training.seasons)
    usual = past[np.isfinite(training.yields)].mean()
    return np.maximum(blend.estimation_variance(now, NOW)[0] - usual, 0)


def _level_doubt(blend: Blend, records: Floats) -> Floats:
    """The variance of levels between municipalities, for those whose own level is borrowed."""
    between = blend.fit.trend.levels[records > 0].var()
    return np.where(records < THIN_RECORD, between / (records + 1), 0)


def _slopes(blend: Blend, composites: Composites, filled: Filled) -> Floats:
    """Yield per NDVI-day, as the season's curve moves the way that curves usually differ."""
    anomaly = (filled.ndvi - filled.usual).reshape(-1, len(composites.days))
    biomass = anomaly @ composites.days
    sd = np.sqrt(np.mean(biomass**2))
    if sd < 1e-9:
        raise InputError(
            tr(
                "inputs.ndvi: biomass is the same in every season, so there is nothing to "
                "fit the calibration on. Check the NDVI and its scale."
            )
        )
    step = biomass @ anomaly / (len(biomass) * sd)
    return _response(blend, composites, filled, step) / sd


def _gap_sd(blend: Blend, composites: Composites, filled: Filled) -> Floats:
    """The error that clouds and gaps add, were every date's error to push the same way."""
    steps = (filled.doubt * only for only in np.eye(len(composites.days)))
    return np.sum([np.abs(_response(blend, composites, filled, step)) for step in steps], 0)


def _response(blend: Blend, composites: Composites, filled: Filled, step: Floats) -> Floats:
    """The change in forecast yield when the season's NDVI moves by `step`."""
    moved = filled.ndvi[-1] + np.array([-1, 1])[:, None, None] * step
    seasons = np.zeros(2)
    low, high = blend.predict(terms(moved, filled, composites.shares, seasons), seasons)
    return (high - low) / 2


def _calibration(
    blend: Blend,
    training: Training,
    composites: Composites,
    filled: Filled,
    places: pd.DataFrame,
    members: tuple[Candidate, ...],
) -> Calibration:
    known = np.isfinite(training.yields)
    rows, columns = np.nonzero(known)
    seasons = (training.seasons + composites.seasons[-1]).astype(int)
    usual = np.broadcast_to(filled.usual, (len(seasons), *filled.usual.shape))
    normal_now, normal_then = (
        blend.predict(terms(usual, filled, composites.shares, time), time)
        for time in (0 * training.seasons, training.seasons)
    )
    anomaly = (filled.ndvi - filled.usual)[np.isin(composites.seasons, seasons)]
    points = pd.DataFrame(
        {
            "name": places["municipality"].to_numpy()[columns],
            "season": seasons[rows],
            "biomass": (filled.usual @ composites.days).mean() + anomaly[known] @ composites.days,
            "yield_kg_ha": (training.yields - normal_then)[known] + normal_now.mean(),
        }
    )
    slope, intercept = np.polyfit(points["biomass"], points["yield_kg_ha"], 1)
    error = np.nanmean((blend.held_out_kg_ha - training.yields) ** 2)
    trend_error = np.nanmean((blend.held_out_trend_kg_ha - training.yields) ** 2)
    candidates = pd.DataFrame(map(asdict, members))
    return Calibration(
        "municipality_season",
        points,
        float(intercept),
        float(slope),
        r_squared=float(1 - error / (trend_error + 1e-9)),
        rmse_kg_ha=float(np.sqrt(error)),
        seasons=tuple(seasons.tolist()),
        candidates=candidates.assign(rmse_kg_ha=blend.rmse_kg_ha, weight=blend.weights),
    )


def _thin_records(records: Floats, composites: Composites) -> tuple[Notice, ...]:
    count = int(((records < THIN_RECORD) & (composites.seen[-1] > 0)).sum())
    notice = Notice(
        "{count} {count:municipality has|municipalities have} fewer than {seasons} official "
        "yields. {count:Its|Their} usual yield is borrowed from the others, and {count:its|their} "
        "interval is wider.",
        {"count": count, "seasons": THIN_RECORD},
    )
    return (notice,) if count else ()
