"""Revenue cover: the price model, and its rates."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from portfolio.rating import Rating
from portfolio.rating.revenue import PriceFit, fit_prices, price_changes, revenue_rates, yield_index
from rsloss.app.stages.job import Job
from rsloss.app.stages.rating_stage import with_commercial_rate
from rsloss.app.study import Study
from rsloss.app.study.sections import RatingSection, RevenueSection
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.published import (
    StageResult,
    Table,
)
from rsloss.sources.crops import CROP_TABLE
from rsloss.speech import tr


@dataclass(frozen=True, kw_only=True)
class Revenue(StageResult):
    """`correlations` tie each municipality to the yield index that moves with the price."""

    prices: PriceFit
    correlations: pd.Series
    revenue_copulas: Table


@dataclass(frozen=True, kw_only=True)
class RevenuePriced(StageResult):
    revenue_rates: Table


def exchange_rates(job: Job) -> pd.DataFrame | None:
    return job.inputs.table("exchange_rates") if job.study.inputs.exchange_rates else None


def price_months(study: Study) -> dict[str, Any]:
    """The months whose prices are compared: the study's, or else the crop's own."""
    settings, crop = study.revenue or RevenueSection(), CROP_TABLE[study.crop]
    return {
        "sowing_months": settings.sowing_months or crop.sowing_months,
        "harvest_months": settings.harvest_months or crop.harvest_months,
    }


def fit_revenue(
    job: Job, settings: RevenueSection, rating: Rating, insured: Insured | None
) -> Revenue:
    study = job.study
    exchange, months = exchange_rates(job), price_months(study)
    with job.stage(tr("Revenue cover")):
        changes = price_changes(job.inputs.table("prices"), exchange, **months)
        weights = insured.sum_insured if insured else pd.Series(1.0, rating.margins.codes)
        index = yield_index(rating.restated, weights=weights)
        prices = fit_prices(changes, index, copula=settings.copula, drift=settings.drift)
    notices = []
    if not (insured and insured.has_revenue):
        notices.append(
            Notice(
                "Revenue cover applies to revenue_rates.csv and to the simulated and past seasons. "
                "This season's losses and net results are for yield cover. The harvest price is "
                "expected to be {ratio:.2f} times the guaranteed one (revenue.drift).",
                {"ratio": prices.mean_ratio},
                serious=True,
            )
        )
    if prices.currency != study.study.currency.upper():
        notices.append(
            Notice(
                "Prices move in {prices}, but the book is in {book}. Give prices in the book's "
                "currency, or dollar prices with inputs.exchange_rates.",
                {"prices": prices.currency, "book": study.study.currency},
                serious=True,
            )
        )
    if exchange is not None and "exchange_rate" not in changes.ratios:
        notices.append(
            Notice("inputs.exchange_rates was not used, since prices are not in dollars.")
        )
    return Revenue(
        prices=prices,
        correlations=index.correlations,
        revenue_copulas=prices.candidates,
        notices=notices,
    )


def price_revenue(
    job: Job, revenue: Revenue, rating: Rating, simulated: pd.Series | None
) -> RevenuePriced:
    """Where the book is simulated, its own correlations make premium and mean loss agree."""
    correlations = revenue.correlations
    if simulated is not None:
        correlations = simulated.combine_first(correlations)
    with job.stage(tr("Revenue rates")):
        model = revenue.prices.model
        table = revenue_rates(rating.margins, rating.contract, model, correlations=correlations)
    settings = job.study.rating or RatingSection()
    return RevenuePriced(revenue_rates=with_commercial_rate(table, settings))
