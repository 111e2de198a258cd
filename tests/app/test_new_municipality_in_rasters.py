"""A new municipality with no outline is forecast from its parent's pixels. All is simulated."""

import pandas as pd
import pytest

from rsloss import run_study

pytestmark = pytest.mark.xdist_group("demo")

NEW = 9999990


def test_it_takes_its_parents_forecast(demo, demo_losses):
    parent = int(demo["yield_forecast"].nsmallest(1, "yield_kg_ha")["ibge_code"].iloc[0])
    book = pd.DataFrame({"ibge_code": [parent, NEW], "sum_insured": 1e6})
    book.to_csv(demo_losses.parent / "inputs" / "credit.csv", index=False)
    stated = f"[study]\nparents = {{ {NEW} = {parent} }}"
    demo_losses.write_text(demo_losses.read_text().replace("[study]", stated))
    results = run_study(demo_losses, demo_losses.parent / "out")
    yields = results["yield_forecast"].set_index("ibge_code")["yield_kg_ha"]
    assert yields[NEW] == pytest.approx(yields[parent])
    paid = results["indemnities"].query("coverage == 0.7").set_index("ibge_code")["indemnity"]
    assert paid[NEW] == pytest.approx(paid[parent], rel=0.25)
