"""The sections of a study file, with their defaults."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from rsloss.app.study.values import (
    Coverage,
    Date,
    MonthDay,
    Patterns,
    Positive,
    Ratio,
    Season,
    SeasonSpan,
    Section,
    Seed,
    Share,
    as_list,
)

MAX_SIMULATED_SEASONS = 10_000_000
SimulatedSeasons = Annotated[int, Field(ge=1000, le=MAX_SIMULATED_SEASONS)]
Month = Annotated[int, Field(ge=1, le=12)]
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


class StudySection(Section):
    name: str = ""
    crop: Literal["soy", "maize", "maize_first", "maize_second"] = "soy"
    season: Season
    currency: str = "BRL"
    language: Literal["en", "pt"] = "en"
    scope: str | tuple[int | str, ...] | None = None
    yield_lag: int = Field(1, ge=1, le=5)
    yield_per: Literal["harvested", "planted"] = "harvested"
    simulated: bool = False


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
    loss_shares: Patterns = ()
    rates: Patterns = ()


class LayoutSection(Section):
    """What a table does not say about itself."""

    columns: dict[str, str] = {}
    unit: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None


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


class ImagerySection(Section):
    sensor: str | None = None
    dates: str | None = None
    scale: Positive | None = None
    offset: float | None = None
    fill: float | None = None
    period_days: int | None = Field(None, ge=1, le=62)
    soy_map: Literal["previous_season", "this_season", "none"] = "previous_season"


class LossesSection(Section):
    as_of: Date | None = None
    window: tuple[MonthDay, MonthDay] = ("11-01", "02-28")
    method: Literal["panel", "single_season", "given"] = "panel"
    intercept: float | None = None
    slope: float | None = None
    calibrate_by: Literal["municipality", "region"] = "municipality"

    @model_validator(mode="after")
    def _line_goes_with_given(self) -> Self:
        line = (self.intercept, self.slope)
        if self.method == "given" and None in line:
            raise ValueError('method = "given" needs both intercept and slope')
        if self.method != "given" and line != (None, None):
            raise ValueError('intercept and slope apply only with method = "given"')
        return self


class RatingSection(Section):
    model: RatingModel = "auto"
    history: SeasonSpan | None = None
    min_seasons: int = Field(10, ge=3)
    flat_rate: Share | None = None


class RevenueSection(Section):
    copula: str = "auto"


class PoolingSection(Section):
    history: SeasonSpan | None = None
    min_seasons: int = Field(10, ge=5)
    seasons: SimulatedSeasons = 100_000
    seed: Seed = 1


class SimulationSection(Section):
    seasons: SimulatedSeasons = 100_000
    seed: Seed = 1


class TreatySection(Section):
    type: Literal["quota_share", "stop_loss"]
    share: Share | None = None
    attachment: Ratio | None = None
    limit: Annotated[Ratio, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _terms_fit_the_type(self) -> Self:
        given = self.model_fields_set - {"type"}
        needed = {"share"} if self.type == "quota_share" else {"attachment", "limit"}
        if given != needed:
            raise ValueError(f"a {self.type} takes {' and '.join(sorted(needed))}, and no more")
        return self


class AdjustersSection(Section):
    coverage: Coverage | None = None
    deadline_days: int = Field(30, ge=1, le=365)


class BacktestSection(Section):
    seasons: SeasonSpan | None = None
    rating_models: tuple[RatingModel, ...] = ("auto", "burn", "normal", "kernel")

    @field_validator("rating_models")
    @classmethod
    def _each_once(cls, models: tuple[RatingModel, ...]) -> tuple[RatingModel, ...]:
        return tuple(dict.fromkeys(models))
