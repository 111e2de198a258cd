"""The family of models, from one constant to the general spatio-temporal form."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

from portfolio.refusal import Refusal

Variation = Literal["common", "exchangeable", "spatial"]
SeasonEffect = Literal["common", "spatial"]

TIME_TERMS = ("intercept", "trend", "quadratic")
TERMS = (*TIME_TERMS, "lag", "rain")


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """Which terms a model has, and how each coefficient varies between municipalities.

    A coefficient is absent (None), the same everywhere ("common"), or a common level plus
    independent normal effects ("exchangeable") or intrinsic CAR effects ("spatial"). `seasons`
    adds a shock that all municipalities share each season ("common"), or that and a CAR effect
    for each season ("spatial").

    >>> Candidate(intercept="spatial", trend="common", seasons="common").name
    'spatial intercept + common trend + common seasons'
    """

    intercept: Variation = "common"
    trend: Variation | None = None
    quadratic: Variation | None = None
    lag: Variation | None = None
    rain: Variation | None = None
    seasons: SeasonEffect | None = None

    def __post_init__(self) -> None:
        if self.intercept is None or not set(self.terms.values()) <= set(get_args(Variation)):
            raise Refusal(
                "Each term is one of {variation}, not as in {value}.",
                variation=get_args(Variation),
                value=self,
            )
        if self.seasons not in (None, *get_args(SeasonEffect)):
            raise Refusal(
                "Seasons are one of {seasoneffect}, not {seasons!r}.",
                seasoneffect=get_args(SeasonEffect),
                seasons=self.seasons,
            )

    @property
    def terms(self) -> dict[str, Variation]:
        """The terms present, in the order of `TERMS`."""
        return {term: getattr(self, term) for term in TERMS if getattr(self, term) is not None}

    @property
    def is_local(self) -> bool:
        """Whether anything but noise sets one municipality apart from another."""
        return not {*self.terms.values(), self.seasons} <= {"common", None}

    @property
    def name(self) -> str:
        parts = {**self.terms, "seasons": self.seasons}
        return " + ".join(f"{how} {part}" for part, how in parts.items() if how)


PUBLISHED = Candidate(intercept="spatial", trend="spatial", lag="exchangeable", rain="exchangeable")
"""The model that Ozaki and Campos chose."""

GENERAL = replace(PUBLISHED, quadratic="spatial", seasons="spatial")

CANDIDATES = (
    Candidate(),
    Candidate(intercept="exchangeable"),
    Candidate(intercept="spatial"),
    Candidate(trend="common"),
    Candidate(intercept="exchangeable", trend="exchangeable"),
    Candidate(intercept="spatial", trend="spatial"),
    Candidate(intercept="spatial", trend="spatial", quadratic="spatial"),
    Candidate(lag="exchangeable"),
    Candidate(trend="common", lag="exchangeable"),
    Candidate(intercept="spatial", trend="spatial", lag="exchangeable"),
    Candidate(intercept="spatial", trend="spatial", rain="exchangeable"),
    Candidate(trend="common", lag="common", rain="common"),
    PUBLISHED,
    replace(PUBLISHED, quadratic="spatial"),
    Candidate(intercept="spatial", trend="spatial", seasons="common"),
    Candidate(intercept="spatial", trend="spatial", seasons="spatial"),
    replace(PUBLISHED, seasons="spatial"),
    GENERAL,
)
"""The default family, simplest first."""
