"""The yields and rain that the models are fitted on, as a full grid of seasons and places."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.rating.hierarchical.graph import (
    Modes,
    adjacency,
    spatial_modes,
    with_neighbours,
)
from portfolio.rating.hierarchical.model_family import Candidate
from portfolio.rating.nearness import Neighbours
from portfolio.refusal import Refusal

SPARE_SEASONS = 3
"""Seasons needed beyond one for each term, so that the spread of seasons can be estimated."""

LEAST_PLACES = 5
"""Municipalities with a history needed to say how far one without a history may differ."""

LEAST_RAIN_SHARE = 0.5
"""Rain is a term only if it is known for this share of the yields."""


@dataclass(frozen=True)
class Panel:
    """Yields with NaN in their gaps, and rain with its gaps filled.

    `past_rain_mm` holds every season of rain up to the last yield, to draw future rain from.
    """

    yields_kg_ha: pd.DataFrame
    modes: Modes
    islands: tuple[int, ...]
    rain_mm: pd.DataFrame
    past_rain_mm: pd.DataFrame
    rain_share: float

    @property
    def known(self) -> NDArray[np.bool_]:
        return self.yields_kg_ha.notna().to_numpy()

    @property
    def follows_a_yield(self) -> NDArray[np.bool_]:
        """Yields other than a municipality's first: those that a lagged model can explain."""
        return self.known & (self.known.cumsum(axis=0) > 1)

    @property
    def scale_kg_ha(self) -> float:
        return float(np.nanstd(self.yields_kg_ha))

    def obstacle(self, candidate: Candidate) -> str | None:
        """Why these data cannot support the candidate, if they cannot."""
        if candidate.rain and self.rain_share < LEAST_RAIN_SHARE:
            return "no_rain"
        explained = self.follows_a_yield if candidate.lag else self.known
        if explained.any(axis=1).sum() < len(candidate.terms) + SPARE_SEASONS:
            return "too_few_seasons"
        informed = self.known.sum(axis=0) >= SPARE_SEASONS
        if candidate.is_local and not informed.all() and informed.sum() < LEAST_PLACES:
            return "too_few_municipalities"
        return None


def build_panel(
    history: pd.DataFrame, codes: Sequence[int], neighbours: Neighbours, rain: pd.DataFrame | None
) -> Panel:
    """The scope and its neighbours, from the first season with a yield there to the last."""
    places = with_neighbours(codes, neighbours)
    yields = history.reindex(columns=places).astype(float).dropna(how="all")
    if yields.empty or np.nanstd(yields) == 0:
        raise Refusal(
            "Neither these municipalities nor their neighbours have yields that vary. "
            "Widen the scope or the history."
        )
    yields = yields.reindex(range(yields.index.min(), yields.index.max() + 1))
    touching = adjacency(places, neighbours)
    given = (pd.DataFrame() if rain is None else rain).reindex(columns=places).astype(float)
    if np.isinf(given).any(axis=None) or (given < 0).any(axis=None):
        raise Refusal("Rain must be finite and not negative; use NaN where it is unknown.")
    given = given[given.index <= yields.index[-1]].dropna(how="all").sort_index()
    past = given.T.fillna(given.mean(axis=1)).T
    rain_known = given.reindex(yields.index).notna() & yields.notna()
    return Panel(
        yields_kg_ha=yields,
        modes=spatial_modes(touching),
        islands=tuple(yields.columns[~touching.any(axis=1)]),
        rain_mm=past.reindex(yields.index).fillna(past.mean()),
        past_rain_mm=past,
        rain_share=float(rain_known.sum(axis=None) / yields.count().sum())
        if (past > 0).any(axis=None)
        else 0.0,
    )
