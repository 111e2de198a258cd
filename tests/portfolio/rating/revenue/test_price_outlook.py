"""On simulated prices, whose past seasons rose by 20% and fell by as much in turn."""

import numpy as np
import pandas as pd
import pytest

from portfolio.rating.revenue import price_outlook

MONTHS = {"sowing_months": (10,), "harvest_months": (3,)}
PAST = {
    f"{year + late}-{month}-15": 100 * 1.2 ** (late * (-1) ** year)
    for year in range(2010, 2020)
    for late, month in enumerate(("10", "03"))
}
SD = np.log(1.2) * np.sqrt(10 / 9)


def logs(quotes, season=2022):
    prices = pd.Series(PAST | quotes).rename(pd.Timestamp).rename("price_per_t")
    prices = prices.rename_axis("date").reset_index().assign(currency="BRL")
    return np.log(price_outlook(prices, season=season, **MONTHS))


def test_before_sowing_the_whole_change_is_to_come():
    assert (logs({}).mean(), logs({}).std()) == pytest.approx((0, SD))


def test_in_season_the_move_so_far_stands_and_the_doubt_shrinks_with_the_time_left():
    found = logs({"2021-10-15": 100, "2022-01-31": 80})
    assert (found.mean(), found.std()) == pytest.approx((np.log(0.8), SD * np.sqrt(60 / 151)), 1e-3)


def test_after_the_harvest_the_price_is_a_fact():
    assert logs({"2021-10-15": 100, "2022-03-15": 130, "2022-06-15": 50}) == pytest.approx(
        [np.log(1.3)]
    )
