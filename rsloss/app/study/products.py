"""The `[products]` tables of a study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from portfolio.settlement.wordings import DEDUCTIBLES, WORDINGS, on_yields
from rsloss.app.study.setting_types import Ratio, Section
from rsloss.speech import tr


class ProductSection(Section):
    """An unset key keeps what the product's name and the book's columns imply."""

    wording: Literal[*WORDINGS] | None = None  # type: ignore[valid-type]
    deductible_basis: Literal[*DEDUCTIBLES] | None = None  # type: ignore[valid-type]
    expected_loss_ratio: Annotated[Ratio, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _ratio_is_for_what_yields_cannot_tell(self) -> Self:
        if self.expected_loss_ratio is not None and self.wording in on_yields():
            raise ValueError(
                tr(
                    "expected_loss_ratio is for a product that yields cannot settle. Remove it, "
                    'or set wording = "unmodelled"'
                )
            )
        return self
