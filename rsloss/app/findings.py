"""The results of all the stages. One that did not run is None."""

from dataclasses import dataclass

import pandas as pd

from rsloss.app.stages.backtest_stage import ForecastScores, RateScores
from rsloss.app.stages.breakdown_stage import Grouped
from rsloss.app.stages.claims_stage import ClaimScores
from rsloss.app.stages.contract_stage import Terms
from rsloss.app.stages.dating_stage import Dated
from rsloss.app.stages.forecast_stage import Forecasted
from rsloss.app.stages.imagery_stage import Observed
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.stages.movement_stage import Moved
from rsloss.app.stages.official_stage import Official
from rsloss.app.stages.pooling_stage import Pooled
from rsloss.app.stages.pre_season_stage import PreSeason
from rsloss.app.stages.rating_stage import Priced, Rated
from rsloss.app.stages.reading_stage import Sources
from rsloss.app.stages.revenue_stage import Revenue, RevenuePriced
from rsloss.app.stages.tail_backtest_stage import TailScores
from rsloss.app.stages.weather_stage import WeatherChecks
from rsloss.backtests.reserve_replay import ReserveScores
from rsloss.ledger import Insured, Reconciled
from rsloss.pricing import Premiums
from rsloss.published import StageResult
from rsloss.risk import Reviewed
from rsloss.risk.any_season import AnySeason, AtRisk
from rsloss.risk.history import PastSeasons
from rsloss.risk.measured import Measured
from rsloss.risk.tail_shares import TailShares
from rsloss.season import Reserved, Settled, WholeReserve
from rsloss.season.dispatch import Planned
from rsloss.season.valuation import Valuation
from rsloss.season.visits import Workload


@dataclass(frozen=True, kw_only=True)
class Findings(StageResult):
    """The fields' order is that of the workbook's sheets."""

    dated: Dated | None = None
    reconciled: Reconciled | None = None
    reserved: Reserved | None = None
    valuation: Valuation | None = None
    moved: Moved | None = None
    grouped: Grouped | None = None
    insured: Insured | None = None
    terms: Terms
    rated: Rated | None = None
    priced: Priced | None = None
    premiums: Premiums | None = None
    revenue: Revenue | None = None
    revenue_priced: RevenuePriced | None = None
    before: PreSeason | None = None
    observed: Observed | None = None
    forecasted: Forecasted | None = None
    weather_checks: WeatherChecks | None = None
    official: Official | None = None
    losses: SeasonLosses | None = None
    settled: Settled | None = None
    whole_reserve: WholeReserve | None = None
    pooled: Pooled | None = None
    at_risk: AtRisk | None = None
    any_season: AnySeason | None = None
    tail_shares: TailShares | None = None
    past: PastSeasons | None = None
    measured: Measured | None = None
    workload: Workload | None = None
    reviewed: Reviewed | None = None
    planned: Planned | None = None
    forecast_scores: ForecastScores | None = None
    claim_scores: ClaimScores | None = None
    reserve_scores: ReserveScores | None = None
    rate_scores: RateScores | None = None
    tail_scores: TailScores | None = None
    sources: Sources | None = None

    @property
    def rests_on_spread(self) -> bool:
        """Whether any payment or rate was worked out with no pixels to spread the farms."""
        outlook = self.losses.outlook if self.losses else None
        scored = self.forecast_scores or self.claim_scores or self.rate_scores or self.tail_scores
        return bool(self.rated or scored or (outlook and outlook.crop_offsets is None))

    @property
    def has_register(self) -> bool:
        """Whether the reserve draws on claims to date."""
        own = self.reserved is not None and self.reserved.matched is not None
        return own or (self.whole_reserve is not None and self.whole_reserve.registered)

    @property
    def charged(self) -> Reviewed | None:
        """Its `subjects` hold the premium that each simulation is measured against."""
        return self.reviewed if self.reviewed and self.reviewed.subjects else None

    def covered(self) -> dict[str, pd.Index]:
        """The municipalities in each file that totals the book, the headline's first."""
        files = {}
        if self.settled:
            files[f"{self.settled.name}.csv"] = self.settled.money["ibge_code"]
        if self.at_risk:
            files["risk.csv"] = self.at_risk.book.codes
        if self.workload:
            files["adjusters.csv"] = self.workload.codes
        if self.priced and not files:
            files["rates.csv"] = self.priced.rates["ibge_code"]
        if self.forecast_scores:
            files["backtest_book.csv"] = self.forecast_scores.backtest_forecast["ibge_code"]
        if self.rate_scores and not files:
            files["backtest_rates.csv"] = self.rate_scores.backtest_rates["ibge_code"]
        if self.tail_scores and not files:
            files["backtest_tail.csv"] = self.tail_scores.codes
        return {name: pd.Index(codes) for name, codes in files.items()}
