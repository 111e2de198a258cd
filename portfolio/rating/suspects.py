"""Yields that look mistyped.

No weather doubles a yield, so a lone spike is set aside. Weather can destroy one, so a lone
collapse is reported and kept.
"""

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.rating.nearness import nearest
from portfolio.rating.yield_history import checked, known_median

WINDOW = 6
"""A yield is compared with this many seasons on either side."""

MIN_WITNESSES = 4
SPIKE_OVER_TYPICAL = 1.8
SPIKE_OVER_BEST = 1.5
SPIKE_DEVIATIONS = 8.0
COLLAPSE_UNDER_PEERS = 0.25
PEERS = 8
MIN_PEERS = 3


def screened(history: pd.DataFrame) -> pd.DataFrame:
    """`history` with its spikes made unknown. Each municipality is judged on its own series."""
    history = checked(history)
    return history.mask(_spikes(history.to_numpy(), _surrounding(history)))


def suspect_yields(history: pd.DataFrame, *, sites: pd.DataFrame | None = None) -> pd.DataFrame:
    """One row a suspect: ibge_code, season, yield_kg_ha, typical_kg_ha, kind, used.

    A `spike` stands far above the seasons round it and is not used. A `collapse` falls far below
    what the nearest municipalities (all of them, without `sites`) suffered that season; it is used.
    """
    history = checked(history)
    yields, others = history.to_numpy(), _surrounding(history)
    typical = known_median(others)
    typical[(np.isfinite(others).sum(axis=-1) < MIN_WITNESSES) | (typical == 0)] = np.nan
    relative = yields / typical
    spikes = _spikes(yields, others)
    peers = _among_peers(relative, history.columns, sites)
    collapses = relative < COLLAPSE_UNDER_PEERS * np.fmin(peers, 1)
    columns, rows = np.nonzero((spikes | collapses).T)
    return pd.DataFrame(
        {
            "ibge_code": history.columns[columns],
            "season": history.index[rows],
            "yield_kg_ha": yields[rows, columns],
            "typical_kg_ha": typical[rows, columns],
            "kind": np.where(spikes[rows, columns], "spike", "collapse"),
            "used": ~spikes[rows, columns],
        }
    )


def _spikes(yields: Floats, others: Floats) -> np.ndarray:
    typical = known_median(others)
    deviation = 1.4826 * known_median(np.abs(others - typical[..., None]))
    return (
        (np.isfinite(others).sum(axis=-1) >= MIN_WITNESSES)
        & (typical > 0)
        & (yields > SPIKE_OVER_TYPICAL * typical)
        & (yields > SPIKE_OVER_BEST * np.fmax.reduce(others, axis=-1))
        & (yields > typical + SPIKE_DEVIATIONS * deviation)
    )


def _surrounding(history: pd.DataFrame) -> Floats:
    """Seasons × municipalities × the yields of the seasons before and after."""
    steps = [step for step in range(-WINDOW, WINDOW + 1) if step]
    return np.stack([history.reindex(history.index + step).to_numpy() for step in steps], axis=-1)


def _among_peers(relative: Floats, codes: pd.Index, sites: pd.DataFrame | None) -> Floats:
    """The season's median over the nearest municipalities, or over all for one with no site."""
    enough = np.isfinite(relative).sum(axis=1) >= MIN_PEERS
    peers = np.tile(np.where(enough, known_median(relative), np.nan)[:, None], len(codes))
    placed, others = nearest(codes, sites, count=PEERS)
    peers[:, placed] = known_median(relative[:, others])
    return peers
