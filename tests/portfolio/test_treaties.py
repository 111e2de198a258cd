"""Treaty terms against arithmetic on loss ratios, a closed form, and any mix of them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from portfolio.refusal import Refusal
from portfolio.simulation.export import shared_periods
from portfolio.treaties import (
    AppliesTo,
    Corridor,
    Part,
    ProfitCommission,
    QuotaShare,
    StopLoss,
    Tower,
    cede,
)

PLACES = [("soy", "PR"), ("soy", "MS"), ("wheat", "PR")]


def one(treaty, ratios):
    return cede([treaty], {("soy", "PR"): Part(200, 200 * np.array(ratios))})


def test_the_corridor_comes_first_and_the_cap_limits_what_is_left():
    treaty = QuotaShare(0.5, corridor=Corridor(1.0, 1.4, 0.5), cap=2.0)
    assert one(treaty, [0.6, 1.2, 2.1, 2.3, 9]).ceded.tolist() == pytest.approx(
        [60, 110, 190, 200, 200]
    )


def test_commissions_follow_each_seasons_ceded_ratio():
    treaty = QuotaShare(
        0.5,
        commission=0.9,
        sliding_commission=((0.9, 0.2), (0.5, 0.3)),
        profit_commission=ProfitCommission(0.2, margin=0.1),
        corridor=Corridor(0.7, 1.0),
    )
    # At 20%: 30 of commission, and a fifth of 100 − 20 − 30 − 10. At 95% the ceded ratio is 70%.
    assert one(treaty, [0.2, 0.6, 0.95, 3]).commission == pytest.approx([38, 28, 25, 20])


def test_a_later_treaty_sees_its_parts_net_of_their_share_of_an_earlier_one():
    parts = {("soy", "PR"): Part(100, [300, 0]), ("wheat", "PR"): Part(100, [100, 50])}
    wheat = QuotaShare(0.5, applies_to=AppliesTo(crop=("wheat",)))
    result = cede([StopLoss(1.0), wheat], parts)
    assert [layer.cession.losses.tolist() for layer in result.layers] == [[200, 0], [25, 25]]
    assert result.ceded_premium == 50


def test_a_layer_matches_the_lognormal_closed_form():
    mu, sigma, seasons = -0.5, 0.9, 400_000
    ratios = np.exp(mu + sigma * stats.norm.ppf((np.arange(seasons) + 0.5) / seasons))

    def limited_mean(limit):
        z = (np.log(limit) - mu) / sigma
        return np.exp(mu + sigma**2 / 2) * stats.norm.cdf(z - sigma) + limit * stats.norm.sf(z)

    paid = one(StopLoss(1.5, 2.0, share=0.6), ratios).ceded.mean()
    assert paid == pytest.approx(0.6 * 200 * (limited_mean(3.5) - limited_mean(1.5)), rel=1e-5)


fractions, sizes = st.floats(0.05, 0.95), st.floats(0.05, 3)
scopes = st.builds(
    AppliesTo, st.sampled_from([(), ("soy",), ("wheat",)]), st.sampled_from([(), ("PR",), ("MS",)])
)
quota_shares = st.builds(
    QuotaShare,
    fractions,
    fractions,
    st.dictionaries(sizes, fractions, max_size=3).map(lambda scale: tuple(scale.items())),
    st.none() | st.builds(ProfitCommission, fractions, fractions),
    st.none() | st.builds(lambda a, b, share: Corridor(a, a + b, share), sizes, sizes, fractions),
    st.none() | sizes,
    scopes,
)
towers = st.builds(
    lambda a, b, c, share, scope: Tower((StopLoss(a, b, share), StopLoss(a + b, c)), scope),
    *(sizes, sizes, sizes, fractions, scopes),
)


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.lists(quota_shares | towers, max_size=4), st.integers(0, 99))
def test_under_any_terms_the_two_results_add_up_to_the_gross_in_every_season(treaties, seed):
    rng = np.random.default_rng(seed)
    premiums = rng.choice([0, 50, 100, 300], 3)
    losses = rng.exponential(200, (3, 40)) * (rng.random((3, 40)) < 0.7)
    result = cede(treaties, dict(zip(PLACES, map(Part, premiums, losses), strict=True)))
    parties = result.results(price=17, expenses=9)
    gross = premiums.sum() - 9 - losses.sum(axis=0)
    np.testing.assert_allclose(parties["cedant"] + parties["reinsurer"], gross, atol=1e-8)
    assert all((layer.cession.losses >= 0).all() for layer in result.layers)
    assert result.ceded_premium <= premiums.sum() + 1e-9
    shared = sum(result.ceded_share(place) * own for place, own in zip(PLACES, losses, strict=True))
    np.testing.assert_allclose(shared, result.ceded, atol=1e-8)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Corridor(1.2, 1.0),
        lambda: QuotaShare(0.5, cap=0),
        lambda: QuotaShare(0.5, sliding_commission=((0.5, 0.3), (0.5, 0.2))),
        lambda: ProfitCommission(20),
    ],
)
def test_impossible_terms_are_refused(make):
    with pytest.raises(Refusal):
        make()


@pytest.mark.parametrize("linked", [0.0, 0.6])
def test_two_runs_periods_are_as_alike_as_their_records(linked):
    rng = np.random.default_rng(1)
    first, noise = rng.standard_normal((2, 200))
    years = 1800 + np.arange(200)
    records = [
        pd.Series(x, years) for x in (first, linked * first + (1 - linked**2) ** 0.5 * noise)
    ]
    losses = rng.exponential(size=5000)  # Both runs have the same order, as one seed gives them.
    periods = [losses[shared_periods(losses, record)] for record in records]
    assert sorted(periods[0]) == sorted(losses)
    assert stats.spearmanr(*periods)[0] == pytest.approx(stats.spearmanr(*records)[0], abs=0.08)
