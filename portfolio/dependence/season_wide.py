"""Forecast errors: one that the whole season shares, and one for each municipality."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from portfolio.blas import Singles
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import Field


@dataclass(frozen=True)
class SeasonWide:
    """Every pair of municipalities has correlation `shared`, the season-wide share of variance."""

    shared: float
    name: ClassVar[str] = "in_season"

    def __post_init__(self) -> None:
        if not 0 <= self.shared <= 1:
            raise Refusal(
                "The shared fraction of variance is in [0, 1], not {shared}.", shared=self.shared
            )

    def field(self, codes: pd.Index) -> Field:
        return _OneFactor(self.shared, rows=len(codes) + 1)


@dataclass(frozen=True)
class _OneFactor:
    shared: float
    rows: int

    def scores(self, normals: Singles) -> Singles:
        common, local = normals[0], normals[1:]
        local *= np.float32(np.sqrt(1 - self.shared))
        local += np.float32(np.sqrt(self.shared)) * common
        return local
