"""Results in the Open Results Data (ORD) layout that catastrophe-modelling tools exchange."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from portfolio.contracts import Floats
from portfolio.simulation.engine import Simulation
from portfolio.simulation.measures import RETURN_PERIODS, Ranked

_FULL_UNCERTAINTY = 2
_AGGREGATE_LOSS, _AGGREGATE_TVAR = 3, 4
_SAMPLED = 2
_LEAST_SEASONS = 10
_TAIL_FREEDOM = 5


@dataclass(frozen=True)
class OrdTables:
    """`summaries` says which coverage level each `SummaryId` stands for."""

    summaries: pd.DataFrame
    ept: pd.DataFrame
    alt: pd.DataFrame
    splt: pd.DataFrame


def ord_tables(
    simulation: Simulation,
    *,
    losses: pd.DataFrame | None = None,
    return_periods: Sequence[float] = RETURN_PERIODS,
) -> OrdTables:
    """The exceedance, average loss and period loss tables.

    `losses` replaces the gross losses with another perspective's, such as `Reinsured.net`. A season
    is one period with one event, dated 1 January. A period with no loss has no row.
    `ImpactedExposure` is the whole sum insured, since the event is the whole book's season.
    """
    losses = simulation.losses if losses is None else losses
    summaries = pd.DataFrame({"model": simulation.model, "coverage": losses.columns})
    columns = [column.to_numpy() for _, column in losses.items()]
    exposure = [simulation.book.sum_insured] * len(columns)
    return tables_of(summaries, zip(columns, exposure, strict=True), return_periods=return_periods)


def tables_of(
    summaries: pd.DataFrame,
    losses: Iterable[tuple[Floats, float]],
    *,
    seasons: np.ndarray | None = None,
    return_periods: Sequence[float] = RETURN_PERIODS,
) -> OrdTables:
    """`losses` has the season losses and the sum insured of each row of `summaries`.

    `seasons` are those that the period loss table holds, in the order of its periods.
    """
    curves, averages, listed, exposures = [], [], [], []
    for summary, (column, exposure) in enumerate(losses, 1):
        ranked = Ranked.of(column)
        periods = sorted((float(p) for p in return_periods if p <= len(column)), reverse=True)
        for kind, curve in ((_AGGREGATE_LOSS, ranked.loss_at), (_AGGREGATE_TVAR, ranked.tvar_at)):
            keys = {"SummaryId": summary, "EPCalc": _FULL_UNCERTAINTY, "EPType": kind}
            curves.append(pd.DataFrame(keys | {"ReturnPeriod": periods, "Loss": curve(periods)}))
        moments = {"MeanLoss": ranked.losses.mean(), "SDLoss": ranked.losses.std(ddof=1)}
        averages.append({"SummaryId": summary, "SampleType": _SAMPLED} | moments)
        listed.append(column if seasons is None else column[seasons])
        exposures.append(exposure)
    table = np.column_stack(listed).astype(float, copy=False)
    rows, columns = np.nonzero(table > 0)
    period = rows + 1
    splt: dict[str, Any] = {
        "Period": period,
        "PeriodWeight": 1 / max(len(table), 1),
        "EventId": period,
    }
    splt |= {"Year": period, "Month": 1, "Day": 1, "Hour": 0, "Minute": 0}
    splt |= {"SummaryId": columns + 1, "SampleId": 1, "Loss": table[rows, columns]}
    splt["ImpactedExposure"] = np.take(exposures, columns) if np.ptp(exposures) else exposures[0]
    summaries = summaries.reset_index(drop=True)
    summaries.insert(0, "SummaryId", summaries.index + 1)
    return OrdTables(
        summaries=summaries,
        ept=pd.concat(curves, ignore_index=True),
        alt=pd.DataFrame(averages),
        # A constant column takes no memory.
        splt=pd.DataFrame({k: np.broadcast_to(v, len(rows)) for k, v in splt.items()}, copy=False),
    )


def shared_periods(losses: Floats, past: pd.Series) -> np.ndarray | None:
    """The simulated season to put in each period, so that other books' periods can be added.

    Every period has a fixed random weight for each calendar year. A book's score in a period is
    the weighted sum of its normal scores in the `past` years, and its losses take the scores'
    ranks. Two books' scores then correlate as their records do, whichever runs they come from.
    One random scale for each period makes that a t copula, since droughts are widespread.

    It is None where the record is too short, or never varies.
    """
    record = pd.Series(ndtri(past.rank() / (len(past) + 1)), past.index)
    if len(record) < _LEAST_SEASONS or not record.std() > 0:
        return None
    scores = np.zeros(len(losses))
    for year, score in (record - record.mean()).items():
        scores += score * np.random.default_rng(year).standard_normal(len(losses), np.float32)
    scores /= np.sqrt(np.random.default_rng(0).chisquare(_TAIL_FREEDOM, len(losses)))
    seasons = np.empty(len(losses), np.intp)
    seasons[np.argsort(scores)] = np.argsort(losses, kind="stable")
    return seasons
