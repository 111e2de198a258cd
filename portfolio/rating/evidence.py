"""Everything that a rating model may look at."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from portfolio.rating.nearness import Neighbours
from portfolio.rating.trend import Trend


@dataclass(frozen=True)
class Evidence:
    """`history` has its spikes set aside, and a column for every municipality to be rated."""

    history: pd.DataFrame
    trend: Trend
    restated: pd.DataFrame
    sites: pd.DataFrame | None = None
    neighbours: Neighbours | None = None
    pool_neighbours: bool = False
    prepared: dict[Any, Any] = field(default_factory=dict, repr=False, compare=False)
    """A model's work that does not depend on `restated`, kept for its refits."""
