"""The reserve of real payments that arrive in a simulated way."""

import importlib

import pandas as pd
import pytest

from portfolio.margins import Margins
from rsloss.season import Outlook
from tests.conftest import PROJECT


@pytest.mark.parametrize(
    ("state", "harvest", "moment", "low", "high"),
    [(52, 0.75, "half notified", 0, 3), (50, 0.6, "a tenth closed", 0.88, 1.12)],
)
def test_claims_correct_a_forecast(reference_data, monkeypatch, state, harvest, moment, low, high):
    """Goiás was calm in 2021/22, and Mato Grosso do Sul had a drought."""
    monkeypatch.syspath_prepend(PROJECT / "scripts")
    topic = importlib.import_module("validation.reserve")
    real = pd.read_csv(reference_data / "claims" / "soy_paid_2019_2022.csv")
    real = real[(real["ibge_code"] // 100_000 == state) & (real["season"] == 2022)]
    usual = pd.Series(3000.0, real["ibge_code"].sort_values())
    cells = Margins.normal(harvest * usual, 0.15 * usual).quantiles_kg_ha
    outlook = Outlook(harvest * usual, Margins(cells, usual), 0.5)
    (found,) = topic.cases(real, outlook, None, ["steady, flat"], [moment])
    assert low < found["expected_ultimate"] < high < found["released"]
