import numpy as np
import pytest
from scipy import integrate, stats
from statsmodels.distributions.copula import api as peer

from portfolio.rating.revenue import Copula
from portfolio.rating.revenue.copula_families import FAMILIES
from portfolio.rating.revenue.copulas import choose, fit_copulas

EXAMPLES = [
    Copula("gaussian", (-0.6,)),
    Copula("t", (0.5, 3.0)),
    Copula("frank", (-5.0,)),
    *(Copula(name, (2.0,), turn) for name in ("clayton", "gumbel") for turn in (0, 90, 180, 270)),
]
examples = pytest.mark.parametrize("copula", EXAMPLES, ids=lambda copula: copula.name)


def sample(copula, size):
    u, w = np.random.default_rng(0).random((2, size))
    return u, copula.quantile(w, given=u)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Copula("gaussian", (-0.6,)), peer.GaussianCopula(-0.6)),
        (Copula("t", (0.5, 3.0)), peer.StudentTCopula(0.5, df=3)),
        (Copula("clayton", (2.0,)), peer.ClaytonCopula(2.0)),
        (Copula("gumbel", (2.0,)), peer.GumbelCopula(2.0)),
        (Copula("frank", (5.0,)), peer.FrankCopula(5.0)),
    ],
)
def test_densities_agree_with_statsmodels(ours, theirs):
    points = np.random.default_rng(0).random((50, 2))
    np.testing.assert_allclose(np.exp(ours.log_density(*points.T)), theirs.pdf(points), rtol=1e-7)


@examples
def test_the_conditional_quantile_inverts_the_integral_of_the_density(copula):
    for u, w in [(0.05, 0.3), (0.6, 0.9), (0.97, 0.02)]:
        v = float(copula.quantile(w, given=u))
        area, _ = integrate.quad(lambda x, u=u: np.exp(copula.log_density(u, x)), 0, v)
        assert area == pytest.approx(w, abs=1e-6)
        assert copula.probability(v, given=u) == pytest.approx(w, abs=1e-9)


@pytest.mark.parametrize(("rotation", "tau"), [(0, 0.5), (90, -0.5), (180, 0.5), (270, -0.5)])
@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_quarter_turns_reverse_kendalls_tau(family, rotation, tau):
    u, v = sample(Copula(family, (2.0,), rotation), 5000)
    assert stats.kendalltau(u, v).statistic == pytest.approx(tau, abs=0.03)


@examples
def test_aic_recovers_the_family_and_its_parameters(copula):
    found = choose(fit_copulas(*sample(copula, 1500)), "best_aic")
    assert found.name == copula.name
    assert found.parameters[0] == pytest.approx(copula.parameters[0], rel=0.1)


def test_a_family_takes_its_best_rotation_unless_one_is_named():
    fits = fit_copulas(*sample(Copula("clayton", (2.0,), 270), 300))
    names = [choose(fits, wanted).name for wanted in ("clayton", "clayton_90", "frank")]
    assert names == ["clayton_270", "clayton_90", "frank"]
    with pytest.raises(ValueError, match="best_aic"):
        choose(fits, "joe")


@pytest.mark.parametrize("name", FAMILIES)
def test_quantiles_stay_inside_the_square_at_every_bound(name):
    family, edges = FAMILIES[name], np.array([0, 1e-9, 0.5, 1 - 1e-9, 1])
    for side in (0, 1):
        copula = Copula(name, tuple(bounds[side] for bounds in family.bounds))
        v = copula.quantile(edges, given=edges[:, None])
        assert ((v > 0) & (v < 1)).all() and (np.diff(v) > -1e-8).all()


@pytest.mark.parametrize("wrong", [("gaussian", (1.5,)), ("frank", (2.0,), 90), ("t", (0.5,))])
def test_an_impossible_copula_is_refused(wrong):
    with pytest.raises(ValueError, match=wrong[0]):
        Copula(*wrong)
