"""What each wording pays at a farm's yield, and how each kind of deductible cuts it.

Yields are fractions of the guaranteed yield here, and payments are fractions of the limit.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from portfolio.contracts import Floats

Number = Floats | float


class Ramp(NamedTuple):
    """Nothing at a yield of `start` or more, `height` at `end` or less, and a line between.

    The mean of a ramp over a municipality's farms has a closed form, so no farm is ever drawn.

    >>> Ramp(start=1.0, end=0.5, height=1.0).pays([1.1, 0.75, 0.2]).tolist()
    [0.0, 0.5, 1.0]
    """

    start: Number
    end: Number
    height: Number

    def pays(self, harvest: ArrayLike) -> Floats:
        short = self.start - np.asarray(harvest, dtype=float)
        return self.height * np.clip(short / np.maximum(self.start - self.end, 1e-300), 0, 1)

    def less(self, share: Number) -> "Ramp":
        """The ramp that pays `max(payment − share, 0)`."""
        left = np.maximum(self.height - share, 0)
        kept = left / np.maximum(self.height, 1e-300)
        return Ramp(self.end + kept * (self.start - self.end), self.end, left)


class Terms(NamedTuple):
    """A band's `floor` and the `reducer` are fractions of the guarantee.

    Under `total` settlement any shortfall is paid as a whole loss.
    """

    floor: Number = 0.0
    reducer: Number = 0.0
    total: bool = False


def shortfall(terms: Terms) -> Ramp:
    """`max(G − y − reducer × G, 0) / G`."""
    covered = 1 - terms.reducer
    return Ramp(covered, covered, 1.0) if terms.total else Ramp(covered, 0.0, covered)


def band(terms: Terms) -> Ramp:
    """`clip((G_max − y) / (G_max − G_min), 0, 1)`, less the part that the reducer takes."""
    return Ramp(1.0, terms.floor, 1.0).less(terms.reducer / np.maximum(1 - terms.floor, 1e-12))


def nothing(terms: Terms) -> Ramp:
    """Yields do not tell of these losses. A stated loss ratio may stand in for them."""
    return Ramp(1.0, 0.0, 0.0)


class Measure(IntEnum):
    """What is held against the guarantee."""

    FARM_YIELD = 0
    MUNICIPAL_YIELD = 1
    FARM_REVENUE = 2


class Wording(NamedTuple):
    ramp: Callable[[Terms], Ramp]
    measure: Measure = Measure.FARM_YIELD


WORDINGS = {
    "yield": Wording(shortfall),
    "band": Wording(band),
    "area_yield": Wording(shortfall, Measure.MUNICIPAL_YIELD),
    "revenue": Wording(shortfall, Measure.FARM_REVENUE),
    "named_perils": Wording(nothing),
    "unmodelled": Wording(nothing),
}


def measured_by(*measures: Measure) -> list[str]:
    """The wordings that pay by these measures."""
    return [
        name
        for name, wording in WORDINGS.items()
        if wording.ramp is not nothing and wording.measure in measures
    ]


def on_yields() -> list[str]:
    """The wordings that yields alone settle, with no prices."""
    return measured_by(Measure.FARM_YIELD, Measure.MUNICIPAL_YIELD)


def off_the_payment(ramp: Ramp, share: Number) -> Ramp:
    """`payment × (1 − share)`."""
    return ramp._replace(height=ramp.height * np.maximum(1 - share, 0))


DEDUCTIBLES: dict[str, Callable[[Ramp, Number], Ramp]] = {
    "payment": off_the_payment,
    "loss": Ramp.less,
    "limit": Ramp.less,
}
"""By basis. A deductible in money comes here as its share of the limit."""
