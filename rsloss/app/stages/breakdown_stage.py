"""The whole book by crop, by state and by the headers of `study.breakdown`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from portfolio.simulation import Simulation
from rsloss.app.stages.job import Job
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.pricing import Premiums
from rsloss.published import Detail, StageResult, Table, stacked
from rsloss.season.breakdown import MOST_RANGES, Figures, any_season, breakdown, tail_parts
from rsloss.speech import tr


@dataclass(frozen=True, kw_only=True)
class Grouped(StageResult):
    breakdown: Table
    products_by_crop: Detail[pd.DataFrame] | None = None


class CropBook(NamedTuple):
    """`season` is this season's figures, in step with the other crops'; None with no estimate."""

    crop: str
    insured: Insured
    premiums: Premiums | None
    season: Figures | None


def group_book(job: Job, crops: Sequence[CropBook], simulated: Simulation | None) -> Grouped | None:
    """A crop with no estimate for this season counts with its `simulated` seasons."""
    parts, tails = [own.season for own in crops if own.season], []
    with job.stage(tr("Breakdown")):
        if simulated:
            tails = tail_parts(simulated, {own.crop: own.insured.policies for own in crops})
        if simulated and len(parts) < len(crops):
            unseen = {
                own.crop: (own.insured.policies, own.premiums.booked)
                if own.premiums and not own.season
                else None
                for own in crops
            }
            parts.append(any_season(simulated, unseen, job.map))
        if not parts:
            return None
        table = breakdown(parts, [*job.study.study.breakdown, "state", "crop"], tails)
    many = Notice(
        "In breakdown.csv, only the {count} largest groups of each column have a range.",
        {"count": MOST_RANGES},
    )
    return Grouped(
        breakdown=table,
        products_by_crop=stacked(
            own.insured.products.assign(crop=own.crop)
            for own in crops
            if own.insured.products is not None
        ),
        notices=[many] if table["by"].value_counts().max() > MOST_RANGES else [],
    )
