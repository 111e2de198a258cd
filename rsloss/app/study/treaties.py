"""The `[[reinsurance]]` tables of a study."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from rsloss.app.study.setting_types import Ratio, Section, Share
from rsloss.speech import tr

Placed = Annotated[Ratio, Field(gt=0, le=1)]
Size = Annotated[float, Field(ge=0)]
_RATIO: TypeAdapter[float] = TypeAdapter(Ratio)
_LEAST_AMOUNT = 1000


class LayerSection(Section):
    attachment: Size
    limit: Annotated[Size, Field(gt=0)]
    share: Placed = 1.0
    price: Size | None = None


class TreatySection(Section):
    """A stop loss's attachment, limit and price are all in its `basis`."""

    type: Literal["quota_share", "stop_loss"]
    share: Placed | None = None
    commission: Share | None = None
    attachment: Size | None = None
    limit: Annotated[Size, Field(gt=0)] | None = None
    price: Size | None = None
    layers: Annotated[tuple[LayerSection, ...], Field(min_length=1)] | None = None
    basis: Literal["loss_ratio", "amount"] = "loss_ratio"

    @model_validator(mode="before")
    @classmethod
    def _sizes_in_the_basis(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        amounts, layers = table.get("basis") == "amount", table.get("layers")
        if isinstance(layers, list | tuple):
            table = table | {"layers": [_sized(layer, amounts=amounts) for layer in layers]}
        return _sized(table, amounts=amounts)

    @model_validator(mode="after")
    def _terms_fit_the_type(self) -> Self:
        needed, allowed = {"attachment", "limit"}, {"share", "price", "basis"}
        if self.type == "quota_share":
            needed, allowed = {"share"}, {"commission"}
        elif self.layers:
            needed, allowed = {"layers"}, {"basis"}
        if not needed <= self.model_fields_set - {"type"} <= needed | allowed:
            raise ValueError(
                tr(
                    "a {type} takes {names}, optionally {names2}, and no more",
                    type=self.type,
                    names=tr(" and ").join(sorted(needed)),
                    names2=", ".join(sorted(allowed)),
                )
            )
        return self


def _sized(table: Any, *, amounts: bool) -> Any:
    """Refuse a ratio given as an amount, and an amount or a percentage given as a ratio."""
    if not isinstance(table, dict):
        return table
    table = dict(table)
    for key in (key for key in ("attachment", "limit", "price") if table.get(key) is not None):
        value = table[key]
        if amounts and isinstance(value, int | float) and 0 < value < _LEAST_AMOUNT:
            raise ValueError(
                tr(
                    '{key} = {value} is too small for basis = "amount". Write the amount in '
                    "full, or remove basis for a loss ratio",
                    key=key,
                    value=value,
                )
            )
        try:
            table[key] = value if amounts else _RATIO.validate_python(value)
        except ValidationError as error:
            raise ValueError(
                tr(
                    "{key} = {value!r}: write a ratio such as 1.2 for 120% of the premium, "
                    'or give attachments, limits and prices in money with basis = "amount"',
                    key=key,
                    value=value,
                )
            ) from error
    return table
