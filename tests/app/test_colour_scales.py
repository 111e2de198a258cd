import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from rsloss.app.report.colour_scales import PALETTES, colours, round_limits


@pytest.mark.parametrize("palette", [*PALETTES, "YlOrBr_r"])
def test_colours_are_those_of_matplotlib(palette):
    reach = 0.5 if palette.startswith("Pale") else 1  # A pale scale is the lighter half.
    expected = colormaps[palette.removeprefix("Pale")](reach * np.linspace(0.06, 0.94, 7))[:, :3]
    np.testing.assert_allclose(list(map(to_rgb, colours(palette, 7))), expected, atol=0.015)


def test_class_limits_are_those_of_matplotlib():
    rng = np.random.default_rng(1)
    for size in 10.0 ** rng.uniform(-4, 9, 200):
        low, high = size * rng.uniform(-1, 1), size * rng.uniform(1.1, 3)
        for span, classes in (((low, high), 6), ((-high, high), 10)):
            expected = MaxNLocator(classes).tick_values(*span)
            np.testing.assert_allclose(round_limits(*span, classes), expected, atol=1e-9 * size)
