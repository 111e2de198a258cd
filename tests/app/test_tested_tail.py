"""`rsloss backtest` on a study with a simulation. The region is simulated."""

import pandas as pd
import pytest

from rsloss import backtest_study, run_study
from tests.app.conftest import RATING, SIMULATION


def test_a_season_meets_the_distribution_that_a_run_gave_before_it(small, tmp_path):
    study = small(
        f"{RATING}{SIMULATION}[backtest]\nseasons = [2022, 2022]\nrating_models = ['burn']"
    )
    results = backtest_study(study, tmp_path / "out")
    tail = pd.read_csv(tmp_path / "out" / "backtest_tail.csv").set_index(["model", "coverage"])
    risk = (
        run_study(study, tmp_path / "out")["risk"].set_index(["model", "coverage"]).loc[tail.index]
    )
    assert tail["expected"].tolist() == pytest.approx(risk["pure_premium"].tolist(), rel=1e-4)
    assert tail["var_99"].tolist() == pytest.approx(risk["var_99"].tolist(), rel=0.1)

    yields = pd.read_csv(tmp_path / "yields.csv").pivot(index="season", columns="ibge_code")
    shortfall = (1 - yields.loc[2022] / (0.8 * yields.loc[2017:2021].mean())).clip(lower=0)
    paid = shortfall.to_numpy() @ pd.read_csv(tmp_path / "book.csv")["sum_insured"]
    assert tail.at[("heavy_tail", 0.8), "realised"] == pytest.approx(paid, rel=1e-5)
    assert "Passes against their nominal frequency" in results.report.read_text("utf-8")


@pytest.mark.parametrize(("last", "tested"), [(2007, True), (2006, False)])
def test_seasons_with_too_short_a_past_are_named(small, tmp_path, last, tested):
    study = small(f"{SIMULATION}[backtest]\nseasons = [2006, {last}]")
    results = backtest_study(study, tmp_path / "out")
    assert ("backtest_tail" in results) == tested
    notice = next(each for each in results.notices if "not back-tested in 2005/06." in str(each))
    assert notice.serious != tested
