"""Plain books cost what release 3608e45 said, as `scripts/record_figures.py` recorded it."""

import json
import os
import runpy

import pytest

from tests.conftest import PROJECT

PINNED = json.loads((PROJECT / "tests/compatibility/figures_3608e45.json").read_text())
SLOW = (
    ()
    if os.environ.get("RSLOSS_ALL_STUDIES")
    else ("three_states_treaty", "parana_claims_2021_22", "west_parana_weather_2021_22")
)
"""No other test shares these runs, which take minutes."""
figures = runpy.run_path(str(PROJECT / "scripts/record_figures.py"))["figures"]


def assert_unchanged(results, pinned):
    now = figures(results.tables)
    for name, then in pinned.items():
        assert now[name] == pytest.approx(then, rel=0.02 if "risk" in name else 1e-4), name


@pytest.mark.xdist_group("real")
@pytest.mark.parametrize("name", sorted(PINNED.keys() - {"demo", *SLOW}))
def test_a_shared_study_keeps_its_figures(real_study, name):
    assert_unchanged(real_study(name), PINNED[name])


@pytest.mark.xdist_group("demo")
def test_the_demo_keeps_the_figures_that_rest_on_no_forecast(demo):
    """Its forecast follows the rule for a free trend, which is not that release's."""
    forecast = ("loss_shares", "indemnity", "in_season")
    kept = {k: v for k, v in PINNED["demo"].items() if not any(word in k for word in forecast)}
    assert len(kept) > 10
    assert_unchanged(demo, kept)
