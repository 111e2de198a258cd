"""The sections of a study file, with their defaults."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rsloss.app.study.setting_types import (
    Coverage,
    Date,
    Load,
    MonthDay,
    Pattern,
    Patterns,
    Positive,
    Season,
    SeasonSpan,
    Section,
    Seed,
    Share,
    as_list,
)
from rsloss.sources.crops import CROPS, parts_of
from rsloss.sources.places.states import State, find_state
from rsloss.sources.tables.limits import MAX_SIMULATED_SEASONS
from rsloss.speech import tr

Code = Annotated[int, Field(ge=1_000_000, le=9_999_999)]
Codes = Annotated[tuple[Code, ...], BeforeValidator(as_list)]
SimulatedSeasons = Annotated[int, Field(ge=1000, le=MAX_SIMULATED_SEASONS)]
Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], BeforeValidator(as_list)]
Kappa = Annotated[float, Field(gt=0, le=2)] | Literal["fit"]
Scope = Annotated[
    Pattern | Annotated[tuple[int | str, ...], Field(min_length=1)],
    BeforeValidator(lambda value: [value] if isinstance(value, int) else value),
]
Signals = Annotated[
    tuple[Literal["ndvi", "weather"], ...], BeforeValidator(as_list), Field(min_length=1)
]
RatingModel = Literal[
    "auto",
    "burn",
    "normal",
    "kernel",
    "skew_normal",
    "skew_t",
    "olln",
    "beta",
    "gev",
    "best_aic",
    "best_bic",
    "hierarchical",
]


def _none_or_enough(resamples: int) -> int:
    if 0 < resamples < 20:
        raise ValueError(tr("give 20 or more, or 0 for no intervals"))
    return resamples


Resamples = Annotated[int, Field(ge=0, le=10_000), AfterValidator(_none_or_enough)]


def _crops(value: Any) -> str | tuple[str, ...]:
    """One crop, or several in a tuple."""
    named = as_list(value)
    if not named or any(crop not in CROPS for crop in named):
        raise ValueError(
            tr("it should be one of {names}, or a list of them", names=", ".join(CROPS))
        )
    crops = tuple(dict.fromkeys(named))
    if any(part in crops for crop in crops for part in parts_of(crop)[1:]):
        raise ValueError(tr("maize takes in both its harvests, so list it or them, not both"))
    return crops[0] if len(crops) == 1 else crops


class StudySection(Section):
    name: str = ""
    crop: Annotated[str | tuple[str, ...], BeforeValidator(_crops)] = "soy"
    season: Season
    currency: str = "BRL"
    language: Literal["en", "pt"] = "en"
    scope: Scope | None = None
    parents: dict[Code, Codes] = Field(default_factory=dict)
    yield_lag: int = Field(1, ge=1, le=5)
    yield_per: Literal["harvested", "planted"] = "harvested"
    simulated: bool = False
    csv: Literal["plain", "excel_br"] = "plain"
    breakdown: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()

    @property
    def crops(self) -> tuple[str, ...]:
        return (self.crop,) if isinstance(self.crop, str) else self.crop

    @property
    def states(self) -> tuple[State, ...]:
        """The scope, if it is a state or a list of states."""
        named = [self.scope] if isinstance(self.scope, str) else self.scope or ()
        found = [find_state(name) for name in named]
        states = tuple(dict.fromkeys(filter(None, found)))
        return states if all(found) else ()


class InputsSection(Section):
    municipalities: Patterns = ()
    regions: Patterns = ()
    yields: Patterns = ()
    exposure: Patterns = ()
    ndvi: Patterns = ()
    soy_mask: Patterns = ()
    soy_samples: Patterns = ()
    weather: Patterns = ()
    prices: Patterns = ()
    exchange_rates: Patterns = ()
    claims: Patterns = ()
    claims_to_date: Patterns = ()
    loss_shares: Patterns = ()
    rates: Patterns = ()


class LayoutSection(Section):
    """What a table does not say about itself."""

    columns: dict[str, str] = Field(default_factory=dict)
    unit: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    ignore: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    values: dict[str, dict[str, str]] = Field(default_factory=dict)
    endorsements: Literal["replace", "add"] | None = None
    alqueire_ha: float | None = Field(None, gt=0, le=20)
    money_unit: float | None = Field(None, gt=0)
    scale: float | None = Field(None, gt=0)
    offset: float | None = None
    rows: Literal["movements", "positions", "parts"] | None = None


class ContractSection(Section):
    coverage: Annotated[
        tuple[Coverage, ...],
        BeforeValidator(as_list),
        AfterValidator(lambda levels: tuple(sorted(set(levels)))),
        Field(min_length=1, max_length=12),
    ] = (0.5, 0.55, 0.6, 0.65, 0.7)
    settlement: Literal["proportional", "total"] = "proportional"
    deductible: Share = 0.0
    expected_yield: Literal["five_year_mean", "trend"] = "five_year_mean"
    farm_spread: Share | Literal["claims"] = 0.0
    loss_area: Literal["soy", "municipality"] = "soy"
    claims_coverage: Coverage = 0.65


class ThresholdsSection(Section):
    """Unset keys keep the defaults of `rsloss.imagery.Thresholds`."""

    sowing: tuple[MonthDay, MonthDay] | None = None
    peak: tuple[MonthDay, MonthDay] | None = None
    harvest: tuple[MonthDay, MonthDay] | None = None
    bare_ndvi: Share | None = None
    rise_ndvi: Share | None = None
    peak_ndvi: Share | None = None
    weak_peak_ndvi: Share | None = None


class ImagerySection(Section):
    sensor: str | None = None
    dates: str | None = None
    scale: Positive | None = None
    offset: float | None = None
    fill: float | None = None
    period_days: int | None = Field(None, ge=1, le=62)
    soy_map: Literal["previous_season", "this_season", "none"] = "previous_season"
    soy_classes: Annotated[tuple[int, ...], BeforeValidator(as_list)] | None = None
    thresholds: ThresholdsSection = ThresholdsSection()
    cache: str | None = None

    @property
    def description(self) -> dict[str, Any]:
        """What `open_archive` is told of the sensor."""
        return self.model_dump(include={"sensor", "scale", "offset", "fill", "period_days"})


class LossesSection(Section):
    as_of: Date | None = None
    window: tuple[MonthDay, MonthDay] = ("11-01", "02-28")
    method: Literal["panel", "single_season", "given", "official"] = "panel"
    signals: Signals | None = None
    model: Literal["blend", "straight_line"] = "blend"
    intercept: float | None = None
    slope: float | None = None
    calibrate_by: Literal["municipality", "region"] = "municipality"

    @model_validator(mode="after")
    def _line_goes_with_given(self) -> Self:
        line = (self.intercept, self.slope)
        if self.method == "given" and None in line:
            raise ValueError(tr('method = "given" needs both intercept and slope'))
        if self.method != "given" and line != (None, None):
            raise ValueError(tr('intercept and slope apply only with method = "given"'))
        if self.method != "panel" and "weather" in (self.signals or ()):
            raise ValueError(tr('the signal "weather" applies only with method = "panel"'))
        return self


class RatingSection(Section):
    model: RatingModel = "auto"
    history: SeasonSpan | None = None
    min_seasons: int = Field(10, ge=3)
    trend: Literal["linear", "quadratic", "tested"] = "linear"
    restatement: Literal["multiplicative", "additive"] = "multiplicative"
    pool_neighbours: bool = False
    flat_rate: Annotated[Share, Field(gt=0)] | None = None
    expense_load: Share = 0.0
    tax_load: Share = 0.0
    risk_load: Load = 0.0
    cost_of_capital: Annotated[Share, Field(ge=0)] | None = None
    experience: bool = False
    resamples: Resamples = 100
    seed: Seed = 1
    candidates: Literal["all", "published"] = "all"
    intercept_sd_kg_ha: Positive | None = None
    draws: int = Field(1000, ge=100, le=100_000)

    @model_validator(mode="after")
    def _loads_leave_a_premium(self) -> Self:
        if self.expense_load + self.tax_load >= 1:
            raise ValueError(tr("expense_load and tax_load must add up to less than 1"))
        return self


class RevenueSection(Section):
    copula: Literal["best_aic", "gaussian", "t", "clayton", "gumbel", "frank"] = "best_aic"
    drift: Literal["history", "none"] = "history"
    sowing_months: Months | None = None
    harvest_months: Months | None = None


class PoolingSection(Section):
    history: SeasonSpan | None = None
    min_seasons: int = Field(10, ge=5)
    seasons: SimulatedSeasons = 100_000
    seed: Seed = 1
    kappa: Kappa = 1.0


class SimulationSection(Section):
    seasons: SimulatedSeasons = 100_000
    seed: Seed = 1
    kappa: Kappa = 1.0
    resamples: Resamples = 40
    scenarios: Annotated[tuple[Season, ...], BeforeValidator(as_list)] = ()
    precision: Annotated[Share, Field(ge=0.0005)] | None = None

    @property
    def size(self) -> dict[str, Any]:
        """What `simulate` is told. With a precision, stated `seasons` are the most to draw."""
        unlimited = self.precision and "seasons" not in self.model_fields_set
        seasons = None if unlimited else self.seasons
        return {"seasons": seasons, "precision": self.precision, "seed": self.seed}


class AdjustersSection(Section):
    """Unset rates keep the defaults of `portfolio.adjusters.Assumptions`."""

    coverage: Coverage | None = None
    bases: Annotated[tuple[int | Pattern, ...], BeforeValidator(as_list)] = ()
    head_count: int | None = Field(None, ge=1)
    deadline_days: int = Field(30, ge=1, le=365)
    catch_up_days: int | None = Field(None, ge=1, le=365)
    holidays: Annotated[tuple[Date, ...], BeforeValidator(as_list)] = ()
    days_per_week: Annotated[Positive, Field(le=7)] | None = None
    hours_per_day: Annotated[Positive, Field(le=24)] | None = None
    visit_hours: Positive | None = None
    ha_per_hour: Positive | None = None
    own_visit_ha: Positive | None = None
    farm_ha: Positive | None = None
    sum_insured_per_ha: Positive | None = None
    trip_days: Positive | None = None
    speed_km_h: Positive | None = None
    road_factor: float | None = Field(None, ge=1)
    reach_km: Positive | None = None
    base_spacing_km: Positive | None = None


class BacktestSection(Section):
    seasons: SeasonSpan | None = None
    rating_models: Annotated[tuple[RatingModel, ...], Field(min_length=1)] | None = None
