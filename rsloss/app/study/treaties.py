"""The `[[reinsurance]]` and `[[programmes]]` tables of a study."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from portfolio.refusal import Refusal
from portfolio.treaties import AppliesTo, Corridor, ProfitCommission, QuotaShare, StopLoss, Tower
from rsloss.app.study.setting_types import Ratio, Section, Share, as_list
from rsloss.sources.crops import CROPS, parts_of
from rsloss.sources.places.states import find_state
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


class ScalePointSection(Section):
    loss_ratio: Ratio
    commission: Share


class ProfitCommissionSection(Section):
    share: Annotated[Ratio, Field(le=1)]
    margin: Share = 0.0


class CorridorSection(Section):
    model_config = ConfigDict(serialize_by_alias=True)

    start: Ratio = Field(alias="from")
    to: Ratio
    share: Placed = 1.0


def _crop(name: str) -> str:
    if name not in CROPS:
        raise ValueError(
            tr("it should be one of {names}, or a list of them", names=", ".join(CROPS))
        )
    return name


def _state(name: Any) -> str:
    if (state := find_state(name)) is None:
        raise ValueError(tr('write a state by its abbreviation, such as "PR"'))
    return state.abbreviation


class AppliesToSection(Section):
    crop: Annotated[
        tuple[Annotated[str, AfterValidator(_crop)], ...],
        BeforeValidator(as_list),
        Field(min_length=1),
    ] = ()
    state: Annotated[
        tuple[Annotated[str, BeforeValidator(_state)], ...],
        BeforeValidator(as_list),
        Field(min_length=1),
    ] = ()

    @property
    def scope(self) -> AppliesTo:
        """Maize takes in both its harvests."""
        crops = (part for crop in self.crop for part in parts_of(crop))
        return AppliesTo(tuple(dict.fromkeys(crops)), self.state)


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
    sliding_commission: Annotated[tuple[ScalePointSection, ...], Field(min_length=1)] | None = None
    profit_commission: ProfitCommissionSection | None = None
    corridor: CorridorSection | None = None
    cap: Annotated[Ratio, Field(gt=0)] | None = None
    applies_to: AppliesToSection | None = None

    @property
    def treaty(self) -> QuotaShare | Tower:
        scope = (self.applies_to or AppliesToSection()).scope
        if self.type == "stop_loss":
            keys = {"attachment", "limit", "share", "price"}
            terms = (
                own.model_dump(include=keys, exclude_none=True) for own in self.layers or [self]
            )
            return Tower(tuple(StopLoss(**each, basis=self.basis) for each in terms), scope)
        corridor, profit = self.corridor, self.profit_commission
        return QuotaShare(
            self.share or 0.0,
            self.commission or 0.0,
            tuple((each.loss_ratio, each.commission) for each in self.sliding_commission or ()),
            ProfitCommission(profit.share, profit.margin) if profit else None,
            Corridor(corridor.start, corridor.to, corridor.share) if corridor else None,
            self.cap,
            scope,
        )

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
            needed, allowed = {"share"}, {"commission", "sliding_commission", "profit_commission"}
            allowed |= {"corridor", "cap"}
        elif self.layers:
            needed, allowed = {"layers"}, {"basis"}
        allowed.add("applies_to")
        if not needed <= self.model_fields_set - {"type"} <= needed | allowed:
            raise ValueError(
                tr(
                    "a {type} takes {names}, optionally {names2}, and no more",
                    type=self.type,
                    names=tr(" and ").join(sorted(needed)),
                    names2=", ".join(sorted(allowed)),
                )
            )
        try:
            _ = self.treaty
        except Refusal as error:
            raise ValueError(tr(error.template, **error.values).rstrip(".")) from error
        return self


class ProgrammeSection(Section):
    """An alternative to the study's own treaties. With none, it is the book with no cover."""

    name: Annotated[str, Field(min_length=1)]
    reinsurance: tuple[TreatySection, ...] = ()

    @property
    def treaties(self) -> tuple[QuotaShare | Tower, ...]:
        return tuple(section.treaty for section in self.reinsurance)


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
