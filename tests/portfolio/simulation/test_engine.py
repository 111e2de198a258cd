import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.dependence import HeavyTail, SeasonWide
from portfolio.margins import Margins
from portfolio.simulation import (
    MAX_SEASONS,
    Book,
    by_region,
    percentile_scenarios,
    simulate,
    tvar_contributions,
)


@pytest.fixture(params=["gaussian", "heavy_tail", "in_season"])
def model(request, places, gaussian):
    models = (gaussian, HeavyTail(0.5, 0.6, 400, places), SeasonWide(0.6))
    return next(each for each in models if each.name == request.param)


def test_the_mean_is_the_pure_premium(book, model):
    risk = simulate(book, model, seasons=400_000, seed=1).risk()
    assert (
        abs(risk["expected_loss"] - risk["pure_premium"]) < 4.5 * risk["expected_loss_se"]
    ).all()
    assert (risk["expected_loss_se"] < 0.01 * risk["pure_premium"]).all()


def test_results_do_not_depend_on_where_blocks_run(book, model):
    def backwards_through_pickle(function, tasks):
        sent = pickle.loads(pickle.dumps(function))
        return reversed([sent(task) for task in reversed(tasks)])

    with ThreadPoolExecutor(2) as pool:
        first, *others = (
            simulate(book, model, seasons=20_000, seed=4, map_tasks=mapper).losses
            for mapper in (map, pool.map, None, backwards_through_pickle)
        )
    assert all(first.equals(other) for other in others)
    assert not first.equals(simulate(book, model, seasons=20_000, seed=5).losses)


def test_a_longer_plain_run_begins_with_the_shorter_one(book, gaussian):
    short, long = (
        simulate(book, gaussian, seasons=seasons, seed=1, stratified=False).losses
        for seasons in (7000, 9000)
    )
    assert short.equals(long[:7000])


def test_a_fresh_seed_is_ruined_once_in_forty_at_the_exact_loading(book, model):
    risk = simulate(book, model, seasons=200_000, seed=1).risk().iloc[0]
    fresh = simulate(book, model, seasons=200_000, seed=2).at(0.7)
    ruined = np.mean(fresh > risk["expected_loss"] + risk["loading_exact"])
    assert ruined == pytest.approx(0.025, abs=3 * np.sqrt(2 * 0.025 * 0.975 / 200_000))


def test_efficacy_runs_from_one_over_n_to_one():
    margins = Margins.normal(pd.Series(3000.0, range(10)), np.full(10, 600))
    exposure = pd.DataFrame({"ibge_code": range(10), "sum_insured": 1.0})
    book = Book.build(exposure, margins, Contract((0.9,)))
    for shared, efficacy in ((0, 0.1), (1, 1)):
        risk = simulate(book, SeasonWide(shared), seasons=100_000, seed=1).risk().iloc[0]
        assert risk["efficacy"] == pytest.approx(efficacy, abs=3 * risk["efficacy_se"])


def test_a_book_that_never_pays_has_zero_risk(places, gaussian):
    safe = Margins.normal(places["mean"], np.ones(12))
    run = simulate(
        Book.build(places.reset_index(), safe, Contract((0.5,))), gaussian, seasons=100, seed=1
    )
    risk = run.risk().iloc[0]
    assert risk[["expected_loss", "sd", "ruin_probability_196", "tvar_99"]].tolist() == [0] * 4
    assert np.isnan(risk["efficacy"])
    assert tvar_contributions(run)["tvar_99"].sum() == 0


@pytest.mark.parametrize(("seasons", "seed"), [(MAX_SEASONS + 1, 1), (5, 1), (1000, -1)])
def test_impossible_runs_are_refused(book, gaussian, seasons, seed):
    with pytest.raises(ValueError, match=r"seasons|seed"):
        simulate(book, gaussian, seasons=seasons, seed=seed)


def test_curve_and_histogram_describe_the_sample(simulation):
    curve = simulation.exceedance([100, 1e6]).query("coverage == 0.9")
    assert curve["loss"].tolist() == pytest.approx(
        [np.quantile(simulation.at(0.9), 0.99)], rel=1e-3
    )
    assert simulation.histogram().groupby("coverage")["probability"].sum().tolist() == (
        pytest.approx([1, 1])
    )
    assert len(simulation.plot().lines) == 2
    assert "tvar_99" in simulation._repr_html_()


def test_contributions_add_up_to_tvar(simulation, places):
    parts, total = tvar_contributions(simulation), simulation.risk()["tvar_99"].tolist()
    regions = by_region(parts, pd.Series(["west"] * 5 + ["east"] * 5, places.index[:10]))
    for table in (parts, regions):
        assert table.groupby("coverage")["tvar_99"].sum().tolist() == pytest.approx(total, rel=1e-9)
    assert len(regions) == 6


def test_contributions_in_lockstep_are_each_municipalitys_own_tvar(book, places):
    parts = tvar_contributions(simulate(book, SeasonWide(1), seasons=200_000, seed=1))
    tail_yield = places["mean"] - places["sd"] * stats.norm.pdf(stats.norm.ppf(0.01)) / 0.01
    own = places["sum_insured"] * (1 - tail_yield / (0.9 * places["mean"]))
    np.testing.assert_allclose(parts.query("coverage == 0.9")["tvar_99"], own, rtol=0.02)


def test_percentile_scenarios_in_lockstep_are_each_municipalitys_percentile(places, margins):
    book = Book.build(places.reset_index(), margins, Contract((0.8,), farm_spread=0.2))
    run = simulate(book, SeasonWide(1), seasons=100_000, seed=1)
    table = percentile_scenarios(run, 0.8).set_index("scenario")
    for name, score in (("p50", 0), ("p90", stats.norm.ppf(0.1))):
        mean = places["mean"]
        shares = stats.norm.cdf(0.8 * mean, mean + score * places["sd"], 0.2 * mean)
        np.testing.assert_allclose(table.loc[name, "loss_share"], shares, atol=0.005)
        assert table.loc[name, "indemnity"].sum() == pytest.approx(run.risk()[name][0], rel=0.01)
