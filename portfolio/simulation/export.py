"""Results in the Open Results Data (ORD) layout that catastrophe-modelling tools exchange."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.simulation.engine import Simulation
from portfolio.simulation.measures import RETURN_PERIODS, Ranked

_FULL_UNCERTAINTY = 2
_AGGREGATE_LOSS, _AGGREGATE_TVAR = 3, 4
_SAMPLED = 2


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
    periods = sorted((float(each) for each in return_periods if each <= len(losses)), reverse=True)
    ids = np.arange(1, losses.shape[1] + 1)
    curves = []
    for summary, (_, column) in zip(ids, losses.items(), strict=True):
        ranked = Ranked.of(column)
        for kind, curve in ((_AGGREGATE_LOSS, ranked.loss_at), (_AGGREGATE_TVAR, ranked.tvar_at)):
            keys = {"SummaryId": summary, "EPCalc": _FULL_UNCERTAINTY, "EPType": kind}
            curves.append(pd.DataFrame(keys | {"ReturnPeriod": periods, "Loss": curve(periods)}))
    seasons, columns = np.nonzero(losses.to_numpy() > 0)
    splt = {"Period": seasons + 1, "PeriodWeight": 1 / len(losses), "EventId": seasons + 1}
    splt |= {"Year": seasons + 1, "Month": 1, "Day": 1, "Hour": 0, "Minute": 0}
    splt |= {"SummaryId": ids[columns], "SampleId": 1, "Loss": losses.to_numpy()[seasons, columns]}
    alt = {"MeanLoss": losses.mean().to_numpy(), "SDLoss": losses.std().to_numpy()}
    return OrdTables(
        summaries=pd.DataFrame(
            {"SummaryId": ids, "model": simulation.model, "coverage": losses.columns}
        ),
        ept=pd.concat(curves, ignore_index=True),
        alt=pd.DataFrame({"SummaryId": ids, "SampleType": _SAMPLED} | alt),
        splt=pd.DataFrame(splt | {"ImpactedExposure": simulation.book.sum_insured}, copy=False),
    )
