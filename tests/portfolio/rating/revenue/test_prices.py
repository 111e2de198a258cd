import numpy as np
import pandas as pd
import pytest

from portfolio.rating.revenue import price_changes


def quotes(by_date, currency="USD"):
    dates = pd.to_datetime(list(by_date))
    return pd.DataFrame({"date": dates, "price_per_t": by_date.values(), "currency": currency})


SEASON = {"2021-10-01": 90, "2021-10-29": 110, "2022-01-15": 500, "2022-03-10": 130}
EXCHANGE = pd.DataFrame(
    {"date": pd.to_datetime(["2021-10-05", "2022-03-05"]), "brl_per_usd": [5, 4]}
)


def test_a_season_needs_quotes_at_both_ends():
    changes = price_changes(quotes(SEASON | {"2022-10-03": 150, "2023-03-01": np.nan}))
    assert changes.ratios.to_dict() == {"price": {2022: 1.3}}
    assert changes.currency == "USD"


def test_months_weigh_equally_and_sowing_may_straddle_new_year():
    changes = price_changes(quotes(SEASON), sowing_months=(10, 1), harvest_months=(3,))
    assert changes.ratios["price"].to_dict() == {2022: 130 / 300}


def test_a_second_crop_is_sown_in_its_harvest_year():
    changes = price_changes(quotes(SEASON), sowing_months=(1,), harvest_months=(3,))
    assert changes.ratios["price"].to_dict() == {2022: 130 / 500}


def test_the_exchange_rate_applies_to_a_dollar_price_only():
    dollar, real = (price_changes(quotes(SEASON, money), EXCHANGE) for money in ("USD", "BRL"))
    assert dollar.ratios.loc[2022].to_dict() == {"price": 1.3, "exchange_rate": 0.8}
    assert real.ratios.columns.tolist() == ["price"]
    assert dollar.currency == real.currency == "BRL"


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (pd.concat([quotes(SEASON), quotes(SEASON, "BRL")]), {}, "one currency"),
        (quotes(SEASON | {"2022-03-11": 0}), {}, "2022-03-11 is not a positive"),
        (quotes(SEASON), {"sowing_months": (13,)}, "from 1 to 12"),
        (quotes(SEASON), {"sowing_months": (3,)}, "twice"),
        (quotes(SEASON), {"harvest_months": (12, 1)}, "one calendar year"),
    ],
)
def test_bad_prices_and_months_are_refused(prices, options, message):
    with pytest.raises(ValueError, match=message):
        price_changes(prices, **options)
