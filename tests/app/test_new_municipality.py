"""A municipality with no yields of its own stays in the forecast, the rates and the simulation."""

import geopandas as gpd
import pandas as pd
import pytest

from rsloss import run_study
from rsloss.app.inputs import Inputs
from rsloss.app.study import load_study

NEW, SORRISO, NOVA_UBIRATA = 5101837, 5107925, 5106240
RECODED = {9900010 + 10 * n: 5190010 + 10 * n for n in range(12)}
RECODED |= {9900010: SORRISO, 9900020: NOVA_UBIRATA}
MAPPED, UNMAPPED, STATED = 5190120, 5199990, 5199980


@pytest.fixture
def study(small, tmp_path):
    """Simulated places, two under the codes of Boa Esperança do Norte's parents."""
    tables = {key: pd.read_csv(tmp_path / f"{key}.csv") for key in ("yields", "ndvi")}
    tables["municipalities"] = gpd.read_file(tmp_path / "places.geojson")
    tables = {k: t.assign(ibge_code=t["ibge_code"].map(RECODED)) for k, t in tables.items()}
    tables["yields"] = tables["yields"].query(f"ibge_code != {MAPPED} and season < 2022")
    tables["exposure"] = pd.DataFrame(
        {
            "policy_id": list("ABCDEF"),
            "ibge_code": [SORRISO, NOVA_UBIRATA, None, MAPPED, UNMAPPED, STATED],
            "municipality": [None, None, "Boa Esperanca do Norte", None, None, None],
            "sum_insured": 1e6,
            "lon": [None] * 4 + [-53.8, None],
            "lat": [None] * 4 + [-24.8, None],
        }
    )
    return {
        "study": {"season": 2022, "simulated": True, "parents": {str(STATED): NOVA_UBIRATA}},
        "inputs": tables,
        "contract": {"coverage": 0.8, "farm_spread": 0.2},
        "losses": {"window": ["01-01", "02-02"]},
        "rating": {"resamples": 0, "model": "normal"},
        "simulation": {"seasons": 2000, "resamples": 0},
    }


def test_its_policies_stay_in_every_figure(study):
    results = run_study(study)
    book = {SORRISO, NOVA_UBIRATA, NEW, MAPPED, UNMAPPED, STATED}
    for name in ("yield_forecast", "rates", "net_results", "tvar_contributions"):
        assert book <= set(results[name]["ibge_code"]), name
    assert results["excluded"].empty
    expected = results["rates"].set_index("ibge_code")["expected_kg_ha"]
    assert expected[NEW] == pytest.approx(expected[[SORRISO, NOVA_UBIRATA]].mean())
    money = results["net_results"].set_index("ibge_code")[["premium", "indemnity"]]
    for child, parent in ((UNMAPPED, SORRISO), (STATED, NOVA_UBIRATA)):
        assert money.loc[child].tolist() == pytest.approx(money.loc[parent].tolist(), rel=0.02)
    said = "\n".join(map(str, results.notices))
    assert "Boa Esperança do Norte (Place 2 + Place 1)" in said
    assert "4 municipalities have too few official yields" in said


def test_only_seasons_before_its_own_are_borrowed_and_only_while_it_has_few(study):
    def history_with(*seasons):
        own = pd.DataFrame({"ibge_code": NEW, "season": seasons, "yield_kg_ha": 1234.0})
        inputs = study["inputs"] | {"yields": pd.concat([study["inputs"]["yields"], own])}
        return Inputs(load_study(study | {"inputs": inputs})).all_history

    history = history_with(2020)
    parents = history[[SORRISO, NOVA_UBIRATA]].mean(axis=1)
    assert history[NEW].dropna().tolist() == [*parents.loc[:2019], 1234]
    assert history_with(2019, 2020, 2021)[NEW].count() == 3


def test_a_neighbour_lends_only_where_nothing_else_would_borrow(study):
    history = Inputs(load_study(study)).all_history
    assert any(history[MAPPED].equals(history[code]) for code in (5190080, 5190110))
    assert MAPPED not in Inputs(load_study(study | {"losses": None, "rating": {}})).all_history
