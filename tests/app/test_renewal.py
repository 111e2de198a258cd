"""A renewal on a simulated book of two crops in two states, checked on its exported seasons."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsloss import InputError, run_study

CODES = [4100103, 4100202, 4100301, 4100400, 5000203, 5000252, 5000609, 5000708]
SEASONS = np.arange(1997, 2022)
QUOTA = {
    "type": "quota_share",
    "share": 0.4,
    "sliding_commission": [
        {"loss_ratio": 0.5, "commission": 0.3},
        {"loss_ratio": 0.9, "commission": 0.2},
    ],
    "profit_commission": {"share": 0.2, "margin": 0.1},
    "corridor": {"from": 1.0, "to": 1.4, "share": 0.5},
    "cap": 2.5,
    "applies_to": {"state": ["Paraná"]},
}
LAYER = {"type": "stop_loss", "attachment": 1.2, "limit": 2.0, "share": 0.8}


def tables():
    rng = np.random.default_rng(5)
    places = pd.DataFrame({"ibge_code": CODES, "lon": -53 - np.arange(8) / 2, "lat": -23.0})
    keys = pd.MultiIndex.from_product([["soy", "wheat"], SEASONS, CODES])
    weather = rng.normal(0, 0.16, (2, len(SEASONS), 1)) + rng.normal(0, 0.08, (2, len(SEASONS), 8))
    yields = keys.to_frame(index=False, name=["crop", "season", "ibge_code"])
    yields["yield_kg_ha"] = np.round(3000 * (1 + weather.ravel()))
    # Wheat's record is shorter, and one municipality lacks the worst soy season.
    worst = SEASONS[5:][weather[0, 5:].mean(axis=1).argmin()]
    gone = yields.eval("crop == 'wheat' and season < 2002")
    gone |= (yields["season"] == worst) & (yields["ibge_code"] == CODES[0])
    book = pd.MultiIndex.from_product([["soy", "wheat"], CODES, ["A", "B"]])
    book = book.to_frame(index=False, name=["crop", "ibge_code", "Cedente"])
    book["sum_insured"] = 1e6 * rng.integers(1, 9, len(book))
    book["premium"] = 0.05 * book["sum_insured"]
    book["deductible"] = np.where(book["Cedente"] == "B", 0.2, 0)
    return places.assign(municipality=[f"Place {n}" for n in range(8)]), yields[~gone], book, worst


PLACES, YIELDS, BOOK, WORST = tables()


def study(**sections):
    return {
        "study": {"season": 2022, "crop": ["soy", "wheat"], "breakdown": ["Cedente"]},
        "inputs": {"municipalities": PLACES, "yields": YIELDS, "exposure": BOOK},
        "contract": {"coverage": 0.8, "farm_spread": 0.2},
        "rating": {"model": "normal", "resamples": 0, "expense_load": 0.2, "cost_of_capital": 0.1},
        "simulation": {"seasons": 10_000, "resamples": 0, "scenarios": int(WORST)},
    } | sections


@pytest.fixture(scope="module")
def renewal(tmp_path_factory):
    given = study(
        reinsurance=[QUOTA, LAYER],
        programmes=[{"name": "Layer <b>", "reinsurance": [LAYER | {"price": 0.3}]}],
        what_if=[
            {"name": "dearer", "loss_multiplier": 1.5},
            {"name": "again", "like_season": int(WORST)},
            {"name": "poorer", "yield_change": -0.1, "farm_spread": 0.3},
        ],
    )
    return run_study(given, tmp_path_factory.mktemp("renewal"))


def exported(results, name, key=None):
    folder = results.folder / "ord"
    rows = pd.read_csv(next(folder.glob(f"{name}_splt.csv*")))
    wide = rows.pivot(index="Period", columns="SummaryId", values="Loss")
    wide = wide.reindex(range(1, 10_001)).fillna(0)
    return (
        wide[1]
        if key is None
        else wide.set_axis(pd.read_csv(folder / f"{name}_summaries.csv")[key], axis=1)
    )


def by_hand(parana, others):
    """The study's treaties, on loss ratios: the quota share, its commission, and the layer."""
    premium = BOOK.groupby(BOOK["ibge_code"] < 5e6)["premium"].sum()
    ratio, ceded_premium = parana / premium[True], 0.4 * premium[True]
    ceded = np.minimum(ratio - 0.5 * (np.clip(ratio, 1, 1.4) - 1), 2.5)
    commission = np.clip(0.3 - 0.25 * (ceded - 0.5), 0.2, 0.3)
    commission = commission + 0.2 * np.maximum(1 - ceded - commission - 0.1, 0)
    kept = premium.sum() - ceded_premium
    layer = 0.8 * kept * np.clip((parana + others - ceded * ceded_premium) / kept - 1.2, 0, 2)
    return ceded * ceded_premium, commission * ceded_premium, layer


def layers(results):
    return results["reinsurance_layers"].query("model == 'heavy_tail'").set_index("layer")


def test_each_term_matches_arithmetic_on_the_exported_seasons(renewal):
    states, table = exported(renewal, "state", "state"), layers(renewal)
    quota, commission, layer = by_hand(states["PR"], states["MS"])
    assert table["expected_loss"].tolist() == pytest.approx([quota.mean(), layer.mean()])
    assert table.at[1, "commission"] == pytest.approx(commission.mean())
    np.testing.assert_allclose(exported(renewal, "layer", "layer"), np.c_[quota, layer], atol=0.05)
    gross = exported(renewal, "gross")
    np.testing.assert_allclose(exported(renewal, "net"), gross - quota - layer, atol=0.05)
    np.testing.assert_allclose(exported(renewal, "crop", "crop").sum(axis=1), gross, atol=0.05)
    bearers = renewal["reinsurance"].query("model == 'heavy_tail'").set_index("perspective")
    result = (
        bearers["premium"] - bearers["expected_loss"] + np.array([0, -1, 1]) * commission.mean()
    )
    assert bearers["result_before_stop_loss_premium"].tolist() == pytest.approx(result.tolist())


def test_the_books_own_premium_is_the_subject_and_the_report_says_so(renewal):
    gross = renewal["reinsurance"].query("perspective == 'gross'")
    assert gross["premium"].tolist() == pytest.approx([BOOK["premium"].sum()] * 2)
    assert set(gross["premium_basis"]) == {"book_premium"}
    page = renewal.report.read_text(encoding="utf-8")
    assert "The subject premium is the premium that the book states" in page
    assert "20 seasons from 2001/02 to 2020/21" in page
    assert "Layer <b>" not in page


def test_a_past_season_has_one_total_and_burn_has_every_term(renewal):
    history = renewal["history"].query("season == @WORST").set_index("crop")["loss"]
    scenario = renewal["scenarios"]
    again = renewal["what_if"].query("name == 'again'").set_index("perspective")["expected_loss"]
    assert not scenario["has_yield"].all()
    totals = [scenario["indemnity"].sum(), history.drop("all").sum(), again["gross"]]
    assert totals == pytest.approx([history["all"]] * 3)
    paid = scenario.groupby(scenario["ibge_code"] < 5e6)["indemnity"].sum()
    quota, _, layer = by_hand(paid[True], paid[False])
    assert again["ceded"] == pytest.approx(quota + layer)

    given = study(reinsurance=[QUOTA, LAYER])
    given["simulation"] |= {"seasons": 1000, "scenarios": list(range(2002, 2022))}
    past = run_study(given)["scenarios"]
    paid = past.groupby(["season", past["ibge_code"] < 5e6])["indemnity"].sum().unstack()
    quota, commission, layer = by_hand(paid[True], paid[False])
    assert layers(renewal)["burn"].tolist() == pytest.approx([quota.mean(), layer.mean()])
    assert layers(renewal).at[1, "burn_commission"] == pytest.approx(commission.mean())


def test_programmes_share_the_gross_result_between_the_parties(renewal):
    table = renewal["programmes"].set_index(["programme", "party"])
    gross, premium = exported(renewal, "gross"), BOOK["premium"].sum()
    together = table.groupby("programme")["expected_result"].sum()
    assert together.tolist() == pytest.approx([0.8 * premium - gross.mean()] * 3)
    paid = 0.8 * np.clip(gross - 1.2 * premium, 0, 2 * premium)
    result, row = 0.8 * 0.3 * premium - paid, table.loc["Layer <b>", "reinsurer"]
    capital = result.mean() - result.nsmallest(100).mean()
    assert row[["expected_result", "chance_of_loss", "capital"]].tolist() == pytest.approx(
        [result.mean(), (result < 0).mean(), capital]
    )
    states = exported(renewal, "state", "state")
    quota, commission, layer = by_hand(states["PR"], states["MS"])
    cost = gross - quota - layer - commission
    kept = table.at[("base", "cedant"), "capital"]
    assert kept == pytest.approx(cost.nlargest(100).mean() - cost.mean())


def test_what_ifs_pass_through_the_treaties(renewal):
    table = renewal["what_if"].set_index(["name", "perspective"])["expected_loss"]
    states = 1.5 * exported(renewal, "state", "state")
    quota, _, layer = by_hand(states["PR"], states["MS"])
    assert table["dearer"].tolist()[:2] == pytest.approx(
        [1.5 * table["base", "gross"], (quota + layer).mean()]
    )
    moved = renewal["layer_sensitivity"].set_index("assumption")
    capital = layer.nlargest(100).mean() - layer.mean()
    assert moved.at["dearer", "stressed_price"] == pytest.approx(
        (layer.mean() + 0.1 * capital) / 0.8
    )
    assert moved["price_change"].abs().is_monotonic_decreasing
    assert table["poorer", "gross"] > 1.5 * table["base", "gross"]


def test_a_change_in_yields_is_settled_on_the_same_guarantees(small, tmp_path):
    rest = "farm_spread = 0.2\n[rating]\nmodel = 'normal'\nresamples = 0\n[simulation]\n"
    rest += "seasons = 20000\nresamples = 0\n[[what_if]]\nname = 'x'\nyield_change = -0.1\n"
    results = run_study(small(rest + "farm_spread = 0"), tmp_path / "out")
    rating = results.findings.rated.rating
    middle, upper = rating.margins.quantiles_kg_ha[:, 511:513].mean(axis=1), 612
    sd = (rating.margins.quantiles_kg_ha[:, upper] - middle) / 1.005
    guarantee, mean, sd = 0.8 * rating.margins.expected_kg_ha.to_numpy(), 0.9 * middle, 0.9 * sd
    z = (guarantee - mean) / sd
    cost = sd * (z * stats.norm.cdf(z) + stats.norm.pdf(z)) / guarantee
    stressed = results["what_if"].set_index("name")["expected_loss"]["x"]
    assert stressed == pytest.approx(1e6 * np.arange(1, 13) @ cost, rel=0.02)


def test_cedants_parts_add_up_to_the_gross_and_the_ceded_tail(renewal):
    groups = renewal["tvar_by_group"]
    tails = (
        renewal["reinsurance"].query("model == 'heavy_tail'").set_index("perspective")["tvar_99"]
    )
    assert sorted(groups["group"]) == ["A", "B"]
    sums = groups[["tvar_99", "ceded_tvar_99"]].sum()
    assert sums.tolist() == pytest.approx(tails[["gross", "ceded"]].tolist(), rel=1e-4)


def test_the_technical_rate_is_for_the_same_cover_as_the_rate():
    given = study(study={"season": 2022, "crop": "soy"})
    given["simulation"]["seasons"] = 1000
    given["inputs"]["exposure"] = BOOK.assign(deductible=0.5)
    halved = run_study(given)["rates"]
    given["inputs"]["exposure"] = BOOK.drop(columns="deductible")
    assert halved["technical_rate"].tolist() == pytest.approx(
        run_study(given)["rates"]["technical_rate"].tolist(), rel=1e-3
    )


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"reinsurance": [LAYER | {"applies_to": {"state": "GO"}}]}, "the book has nothing"),
        ({"reinsurance": [LAYER | {"applies_to": {"crop": "maize"}}]}, "not in study.crop"),
        ({"reinsurance": [LAYER | {"cap": 2}]}, "a stop_loss takes"),
        ({"reinsurance": [QUOTA | {"corridor": {"from": 2, "to": 1}}]}, "A corridor runs"),
        ({"what_if": [{"name": "base", "loss_multiplier": 2}]}, "is taken"),
        ({"what_if": [{"name": "old", "like_season": 1998}]}, "Choose one of: 2002"),
    ],
)
def test_terms_that_cannot_hold_are_refused(sections, said):
    given = study(**sections)
    given["simulation"]["seasons"] = 1000
    with pytest.raises(InputError, match=said):
        run_study(given)


def test_experience_moves_rates_and_seasons_where_claims_ran_high(tmp_path):
    """One state is paid three times what the other is. This season's claims are not seen."""
    claims = pd.MultiIndex.from_product([range(2017, 2023), CODES])
    claims = claims.to_frame(index=False, name=["season", "ibge_code"]).assign(sum_insured=1e7)
    claims["indemnity"] = np.where(claims["ibge_code"] < 5e6, 9e5, 3e5)
    claims.loc[claims["season"] == 2022, "indemnity"] = 9e6
    given = study(study={"season": 2022, "crop": "soy"})
    given["inputs"] |= {"claims": claims, "exposure": BOOK.query("crop == 'soy'").iloc[:, :4]}
    given["contract"]["claims_coverage"] = 0.8
    plain = run_study(given)["rates"].set_index("ibge_code")["rate"]
    given["rating"]["experience"] = True
    results = run_study(given, tmp_path)
    rates, factors = (results[n].set_index("ibge_code") for n in ("rates", "experience_factors"))
    assert (rates["rate"] / plain).tolist() == pytest.approx(factors["factor"].tolist(), rel=1e-3)
    assert factors["factor"].iloc[0] > 1.2 * factors["factor"].iloc[-1]
    assert results["experience"]["season"].tolist() == list(range(2017, 2022))
    assert results.facts["experience_deviance_ratio"] < 1
    insured = BOOK.query("crop == 'soy'").groupby("ibge_code")["sum_insured"].sum()
    mean = results["risk"].query("model == 'heavy_tail'")["expected_loss"].item()
    assert mean == pytest.approx((rates["rate"] * insured).sum(), rel=0.02)
