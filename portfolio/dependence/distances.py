"""Distances between places, in kilometres.

The chord is within 0.1% of the great circle up to 1,000 km.
"""

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.sphere import degrees_of, in_space_km


def positions_km(sites: pd.DataFrame, codes: pd.Index) -> Floats:
    """Points in space, from `sites` (`lon` and `lat` by IBGE code).

    The straight line between two of them is the distance used throughout. Unlike the great circle,
    it keeps every powered exponential valid on the sphere.
    """
    degrees = np.vstack([degrees_of(sites), [np.nan, np.nan]])[sites.index.get_indexer(codes)]
    unplaced = ~(np.abs(degrees) <= [360, 90]).all(axis=1)
    if unplaced.any():
        raise Refusal(
            "{unplaced} municipalities have no longitude and latitude in degrees, such as {codes}.",
            unplaced=unplaced.sum(),
            codes=codes[unplaced][0],
        )
    return in_space_km(degrees)
