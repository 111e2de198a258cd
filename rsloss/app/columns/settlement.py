"""The columns of products and breakdowns."""

from rsloss.app.columns.kinds import Kind
from rsloss.notices import phrase

LABELS = {
    Kind.TEXT: {
        "product": phrase("Product"),
        "item": phrase("Item"),
        "wording": phrase("Wording"),
        "treatment": phrase("How it counts"),
        "deductible_basis": phrase("Deductible comes off"),
        "by": phrase("Grouped by"),
        "group": phrase("Group"),
    },
    Kind.COUNT: {"policies": phrase("Policies")},
    Kind.SHARE: {
        "loss_ratio": phrase("Loss ratio"),
        "expected_loss_ratio": phrase("Stated loss ratio"),
    },
}
TERMS = {
    "yield": phrase("Yield or cost"),
    "band": phrase("Band of loss"),
    "named_perils": phrase("Named perils"),
    "area_yield": phrase("Area yield"),
    "revenue": phrase("Revenue"),
    "unmodelled": phrase("Cannot be modelled"),
    "settled": phrase("Settled on yields"),
    "carried": phrase("At the stated loss ratio"),
    "claims_only": phrase("Reported claims only"),
    "left_out": phrase("Left out of the forecast"),
    "payment": phrase("The payment"),
    "loss": phrase("The loss"),
    "limit": phrase("The loss, as a share of the limit"),
}
KEYED = {"wording", "treatment", "deductible_basis"}
