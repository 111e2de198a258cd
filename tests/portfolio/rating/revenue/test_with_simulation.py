import numpy as np
import pandas as pd
import pytest

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide
from portfolio.margins import Margins
from portfolio.rating.revenue import Change, Copula, PriceModel, revenue_rates
from portfolio.simulation import Book, index_correlations, simulate


@pytest.mark.parametrize(
    "contract", [Contract((0.6, 0.8), farm_spread=0.25), Contract((0.6, 0.8), "total")]
)
def test_the_simulated_mean_is_the_revenue_premium(contract):
    model = PriceModel(
        Change(0.05, 0.2, Copula("clayton", (1.5,), 90)),
        Change(0, 0.1, Copula("frank", (2.0,))),
        Copula("gaussian", (-0.3,)),
    )
    margins = Margins.normal(pd.Series({1: 3300.0, 2: 3000.0, 3: 2500.0}), [500, 800, 700])
    insured = pd.Series({1: 5e6, 2: 2e6, 3: 1e6}, name="sum_insured").rename_axis("ibge_code")
    book, dependence = Book.build(insured.reset_index(), margins, contract), SeasonWide(0.4)
    table = revenue_rates(
        margins, contract, model, correlations=index_correlations(book, dependence)
    )
    premium = insured @ table.pivot(index="ibge_code", columns="coverage", values="rate")
    losses = simulate(book, dependence, seasons=400_000, seed=1, price_ratio=model.ratios).losses
    assert (abs(losses.mean() - premium) < 4 * losses.sem()).all()
    assert not np.allclose(premium, book.pure_premium, rtol=0.05)
