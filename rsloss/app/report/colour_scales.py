"""The maps' classes and colours, without the cost of importing Matplotlib."""

import math

import numpy as np
from numpy.typing import NDArray

# Cynthia Brewer's ColorBrewer schemes, all safe under colour blindness.
PALETTES = {
    "YlOrBr": "ffffe5 fff7bc fee391 fec44f fe9929 ec7014 cc4c02 993404 662506",
    "PaleGreys": "ffffff f0f0f0 d9d9d9 bdbdbd 969696",
    "PuBu": "fff7fb ece7f2 d0d1e6 a6bddb 74a9cf 3690c0 0570b0 045a8d 023858",
    "PuOr": "7f3b08 b35806 e08214 fdb863 fee0b6 f7f7f7 d8daeb b2abd2 8073ac 542788 2d004b",
}
_ROUND_STEPS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 15)


def colours(palette: str, count: int) -> list[str]:
    """Steps along a palette, or backwards along one whose name ends in `_r`."""
    anchors = np.reshape(list(bytes.fromhex(PALETTES[palette.removesuffix("_r")])), (-1, 3))
    anchors = anchors[::-1] if palette.endswith("_r") else anchors
    places = np.linspace(0.06, 0.94, count) * (len(anchors) - 1)
    channels = [np.interp(places, range(len(anchors)), each) for each in anchors.T]
    return [f"#{bytes(colour).hex()}" for colour in np.rint(channels).T.astype(int).tolist()]


def round_limits(low: float, high: float, classes: int) -> NDArray[np.float64]:
    """Multiples of a round step that cover `low` to `high` in about so many classes.

    >>> round_limits(3, 97, 6).tolist()
    [0.0, 20.0, 40.0, 60.0, 80.0, 100.0]
    """
    least = (high - low) / classes
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * each for each in _ROUND_STEPS if unit * each >= least)
    first, last = math.floor(low / step + 1e-10), math.ceil(high / step - 1e-10)
    return np.arange(first, last + 1, dtype=float) * step
