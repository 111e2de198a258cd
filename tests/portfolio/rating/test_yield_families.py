import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from portfolio.contracts import Contract
from portfolio.margins import PROBABILITIES, WEIGHTS, Margins
from portfolio.rating import FAMILIES, Fit, candidates, fit_family, gumbel_test, rate
from portfolio.rating.fitting import best_families
from portfolio.rating.newton import minimise

SHAPES = [
    ("normal", ()),
    ("skew_normal", (-4.0,)),
    ("skew_normal", (20.0,)),
    ("skew_t", (-2.0, 5.0)),
    ("skew_t", (20.0, 2.5)),
    ("skew_t", (-20.0, 100.0)),
    ("olln", (0.1,)),
    ("olln", (2.5,)),
    ("beta", (4.0, 2.0)),
    ("gev", (-0.4,)),
    ("gev", (0.2,)),
]
Z = np.linspace(-3, 3, 24)


def density(name, shape):
    return lambda z: np.exp(FAMILIES[name].log_density(np.asarray(z), *shape))


def draw(name, size, rng):
    """Standard draws by each family's stochastic representation, with the shapes used."""
    skewed = stats.skewnorm.rvs(-3, size=size, random_state=rng)
    odds = np.exp(rng.logistic(size=size) / 0.3)
    return {
        "normal": (rng.normal(size=size), ()),
        "skew_normal": (skewed, (-3,)),
        "skew_t": (skewed / np.sqrt(rng.chisquare(5, size) / 5), (-3, 5)),
        "olln": (stats.norm.isf(1 / (1 + odds)), (0.3,)),
        "beta": (rng.beta(3, 2.5, size), (3, 2.5)),
        "gev": (stats.genextreme.rvs(0.3, size=size, random_state=rng), (-0.3,)),
    }[name]


@pytest.mark.parametrize(("name", "shape"), SHAPES)
def test_density_integrates_to_one_and_to_the_cdf(name, shape):
    cuts = [-np.inf, -5, -1, 0, 0.3, 1, 2.5, np.inf]
    pieces = [integrate.quad(density(name, shape), *cuts[i : i + 2])[0] for i in range(7)]
    assert sum(pieces) == pytest.approx(1, abs=1e-7)
    cdf = FAMILIES[name].cdf(np.array(cuts[1:-1]), *shape)
    assert cdf == pytest.approx(np.cumsum(pieces)[:-1], abs=1e-7)


@pytest.mark.parametrize(("name", "shape"), SHAPES)
def test_quantile_inverts_the_cdf_far_into_the_tails(name, shape):
    quantiles = FAMILIES[name].quantile(PROBABILITIES, *shape)
    scores = stats.norm.ppf(FAMILIES[name].cdf(quantiles, *shape))
    assert scores == pytest.approx(stats.norm.ppf(PROBABILITIES), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "shape", "peer"),
    [
        ("normal", (), stats.norm()),
        ("skew_normal", (-3.0,), stats.skewnorm(-3)),
        ("beta", (4.0, 2.0), stats.beta(4, 2)),
        ("gev", (-0.4,), stats.genextreme(0.4)),
        ("gev", (0.4,), stats.genextreme(-0.4)),
        ("skew_normal", (0.0,), stats.norm()),
        ("skew_t", (0.0, 4.0), stats.t(4)),
        ("skew_t", (-3.0, 1e8), stats.skewnorm(-3)),
        ("olln", (1.0,), stats.norm()),
        ("beta", (1.0, 1.0), stats.uniform()),
        ("gev", (0.0,), stats.gumbel_r()),
    ],
)
def test_families_and_their_special_cases_agree_with_scipy(name, shape, peer):
    assert density(name, shape)(Z) == pytest.approx(peer.pdf(Z), abs=1e-6)
    assert FAMILIES[name].cdf(Z, *shape) == pytest.approx(peer.cdf(Z), abs=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
def test_fit_recovers_known_parameters(name):
    z, shape = draw(name, 20_000, np.random.default_rng(1))
    fit = fit_family(FAMILIES[name], pd.DataFrame({1: 3000 + 500 * z}))
    location, scale, *found = fit.parameters.loc[1]
    assert fit.quality.loc[1, "converged"]
    assert location == pytest.approx(3000, abs=20)
    assert [scale, *found] == pytest.approx([500, *shape], rel=0.12)


@pytest.mark.parametrize(("name", "shape"), SHAPES)
def test_rate_from_the_cells_is_the_integral_of_the_cdf(name, shape):
    family, (location, scale) = FAMILIES[name], (1000, 3000) if name == "beta" else (2600, 700)
    fit = Fit(family, pd.DataFrame([[location, scale, *shape]], index=[1]), pd.DataFrame())
    margins = Margins(np.maximum(fit.quantiles(1), 0)[None], pd.Series({1: 3000.0}))
    area = integrate.quad(lambda y: family.cdf(np.array((y - location) / scale), *shape), 0, 2100)
    found = margins.loss_costs(Contract((0.7,)), 0.7) @ WEIGHTS
    assert found[0] == pytest.approx(area[0] / 2100, abs=1e-5)


def test_published_gev_parameters_give_the_published_probabilities(published):
    table = pd.read_csv(published / "gev_soy.csv")
    assert len(table) == 10
    for percent in (60, 70, 80):
        z = (percent / 100 * table["mean_kg_ha"] - table["location"]) / table["scale"]
        found = FAMILIES["gev"].cdf(z.to_numpy(), table["shape"].to_numpy())
        assert found == pytest.approx(table[f"p_loss_{percent}"].to_numpy(), abs=0.001)


def test_fit_quality_agrees_with_scipy():
    sample = 3000 + 400 * np.random.default_rng(2).standard_t(5, 35)
    padded = pd.DataFrame({1: np.r_[np.nan, sample, np.nan]})
    quality = fit_family(FAMILIES["normal"], padded).quality.loc[1]
    known = {"loc": sample.mean(), "scale": sample.std()}
    likelihood = stats.norm.logpdf(sample, **known).sum()
    assert quality["aic"] == pytest.approx(4 - 2 * likelihood)
    assert quality["bic"] == pytest.approx(2 * np.log(35) - 2 * likelihood)
    for column, statistic in (("anderson_darling", "ad"), ("cramer_von_mises", "cvm")):
        peer = stats.goodness_of_fit(
            stats.norm, sample, known_params=known, statistic=statistic, n_mc_samples=1
        )
        assert quality[column] == pytest.approx(peer.statistic)


def test_gumbel_test_agrees_with_scipys_likelihoods(simulated_history):
    rating = rate(simulated_history[[1, 2]], Contract((0.7,)), season=2020)
    for row in gumbel_test(rating).itertuples():
        sample = rating.restated[row.ibge_code].to_numpy()
        gev = stats.genextreme.fit(sample, 0.3, loc=sample.mean(), scale=sample.std())
        gumbel = stats.gumbel_r.fit(sample)
        gain = stats.gumbel_r.nnlf(gumbel, sample) - stats.genextreme.nnlf(gev, sample)
        assert row.xi == pytest.approx(-gev[0], abs=1e-3)
        assert row.statistic == pytest.approx(2 * gain * (1 - 2.8 / 30), abs=1e-3)
        assert row.gumbel_rejected == (row.statistic > 3.84)


def test_newton_finds_scipys_minimum_with_and_without_a_binding_bound():
    starts = np.array([[-1.2, 1.0], [0.3, -1.0]])
    for upper in (2.0, 0.5):
        points, _, converged = minimise(
            lambda x, rows: optimize.rosen(x.T), starts, np.full(2, -2.0), np.full(2, upper)
        )
        peer = optimize.minimize(optimize.rosen, starts[1], bounds=[(-2, upper)] * 2)
        assert converged.all()
        assert points == pytest.approx(np.tile(peer.x, (2, 1)), abs=5e-3)


def test_a_failed_fit_is_reported_and_never_chosen():
    restated = pd.DataFrame({1: [2000.0, 2500, 3100, 2900, 2200], 2: 3000.0})
    normal, skew_t = (fit_family(FAMILIES[name], restated) for name in ("normal", "skew_t"))
    assert normal.quality["converged"].tolist() == [True, False]
    assert not skew_t.quality["converged"].any()
    skew_t.quality["aic"] = -np.inf
    assert best_families([normal, skew_t], "aic").to_dict() == {1: "normal"}


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_best_model_charges_its_best_candidates_rate(simulated_history, criterion):
    rating = rate(simulated_history, Contract((0.7,)), season=2020, model=f"best_{criterion}")
    table = candidates(rating)
    best = table.loc[table.groupby("ibge_code")[criterion].idxmin()]
    assert best[f"best_{criterion}"].all()
    assert rating.table["family"].tolist() == best["family"].tolist()
    assert rating.table["rate"].tolist() == pytest.approx(best["rate"].tolist())


def test_every_family_converges_on_parana_soy_with_no_runaway(parana_soy):
    rating = rate(parana_soy, Contract((0.7,)), season=2025)
    fits = rating.fits
    assert all(fit.quality["converged"].sum() == len(fit.quality) > 360 for fit in fits.values())
    for name in ("skew_normal", "skew_t"):
        assert fits[name].parameters["alpha"].abs().max() < 15
    for name in ("skew_normal", "olln"):
        nested = fits["normal"].quality["log_likelihood"]
        assert (fits[name].quality["log_likelihood"] >= nested - 1e-6).all()
