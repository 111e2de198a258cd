"""The season before any data tell of it: any season's yields, as the rates have them."""

from dataclasses import dataclass

import pandas as pd

from portfolio.dependence import SeasonWide, fit_heavy_tail
from portfolio.margins import CELLS
from portfolio.simulation.blocks import Dependence
from rsloss.app.stages.job import Job
from rsloss.app.stages.rating_stage import REASONS, Rated
from rsloss.errors import InputError
from rsloss.ledger import Insured
from rsloss.losses.outlook import Outlook
from rsloss.notices import Notice
from rsloss.published import StageResult, leaving
from rsloss.speech import tr


@dataclass(frozen=True, kw_only=True)
class PreSeason(StageResult):
    outlook: Outlook


def expect_any_season(job: Job, rated: Rated, insured: Insured | None) -> PreSeason:
    """Municipalities fail together as in the catastrophe model, since droughts are regional."""
    margins, sites, notices = rated.rating.margins, job.inputs.sites, []
    placed = margins.codes if sites is None else margins.codes.intersection(sites.index)
    if placed.empty:
        raise InputError(
            tr(
                "{path}: inputs.municipalities has none of the municipalities that have "
                "yields. Check that the two files cover the same places.",
                path=job.study.path,
            )
        )
    book = placed.intersection(insured.sum_insured.loc[lambda s: s > 0].index if insured else [])
    restated = rated.rating.restated
    dependence: Dependence = SeasonWide(1.0)
    if len(book) > 1 and sites is not None:
        with job.stage(tr("Dependence")):
            least = min(10, len(restated))
            dependence = job.cache.call(
                fit_heavy_tail, restated, sites, around=book, min_seasons=least
            )
    elif len(book) > 1:
        dependence = SeasonWide(_mean_correlation(restated.reindex(columns=book)))
        notices.append(
            Notice(
                "With no inputs.municipalities, every pair of municipalities takes the book's "
                "mean correlation. The worst seasons are then too mild.",
                serious=True,
            )
        )
    unplaced = dict.fromkeys(margins.codes.difference(placed), REASONS["no_site"])
    margins = margins.select(placed)
    median = margins.quantiles_kg_ha[:, CELLS // 2 - 1 : CELLS // 2 + 1].mean(axis=1)
    return PreSeason(
        outlook=Outlook(pd.Series(median, margins.codes), margins, regional=dependence),
        notices=notices,
        left_out=leaving("losses", unplaced),
    )


def _mean_correlation(yields: pd.DataFrame) -> float:
    """Over pairs with a common history; with none, all fail together."""
    pairs = yields.corr(min_periods=5).stack().dropna()
    apart = pairs[[a != b for a, b in pairs.index]]
    return float(min(max(apart.mean(), 0), 1)) if len(apart) else 1.0
