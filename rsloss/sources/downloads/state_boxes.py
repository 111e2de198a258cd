"""The box round each state, which says where to fetch weather while there are no boundaries."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from rsloss.sources.places.states import State

# West, south, east and north of the mainland, rounded outwards to a tenth of a degree.
BOXES = {
    "RO": (-66.9, -13.7, -59.7, -7.9),
    "AC": (-74.0, -11.2, -66.6, -7.1),
    "AM": (-73.9, -9.9, -56.0, 2.3),
    "RR": (-64.9, -1.6, -58.8, 5.3),
    "PA": (-58.9, -9.9, -46.0, 2.6),
    "AP": (-54.9, -1.3, -49.8, 4.5),
    "TO": (-50.8, -13.5, -45.6, -5.1),
    "MA": (-48.8, -10.3, -41.7, -1.0),
    "PI": (-46.0, -11.0, -40.3, -2.7),
    "CE": (-41.5, -7.9, -37.2, -2.7),
    "RN": (-38.6, -7.0, -34.9, -4.8),
    "PB": (-38.8, -8.4, -34.7, -6.0),
    "PE": (-41.4, -9.5, -34.8, -7.2),
    "AL": (-38.3, -10.6, -35.1, -8.8),
    "SE": (-38.3, -11.6, -36.3, -9.5),
    "BA": (-46.7, -18.4, -37.3, -8.5),
    "MG": (-51.1, -23.0, -39.8, -14.2),
    "ES": (-41.9, -21.4, -39.6, -17.8),
    "RJ": (-44.9, -23.4, -40.9, -20.7),
    "SP": (-53.2, -25.4, -44.1, -19.7),
    "PR": (-54.7, -26.8, -48.0, -22.5),
    "SC": (-53.9, -29.4, -48.3, -25.9),
    "RS": (-57.7, -33.8, -49.6, -27.0),
    "MS": (-58.2, -24.1, -50.9, -17.1),
    "MT": (-61.7, -18.1, -50.2, -7.3),
    "GO": (-53.3, -19.5, -45.9, -12.3),
    "DF": (-48.3, -16.1, -47.3, -15.5),
}


def points_over(states: Iterable[State]) -> Iterator[tuple[float, float]]:
    """Longitudes and latitudes a tenth of a degree apart, finer than any grid of weather."""
    for state in states:
        west, south, east, north = BOXES[state.abbreviation]
        yield from product(np.arange(west, east + 0.05, 0.1), np.arange(south, north + 0.05, 0.1))
