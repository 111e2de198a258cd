"""The run-off against a posterior worked out by brute force, and the pattern of notices."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from portfolio.contracts import Contract
from portfolio.margins import Margins
from portfolio.reserving import NoticePeriod, run_off
from portfolio.reserving.priors import Priors
from portfolio.settlement import Book

LIMIT, USUAL, FORECAST_SD = 100_000.0, 3000.0, 450.0
CONTRACT = Contract((0.7,), farm_spread=0.25)
FORECASTS = {4100103: 2100.0, 4100202: 2500.0}
PERIOD = NoticePeriod(starts=-110, harvested=40, ends=70)
UNDISCOUNTED = Priors(policies_worth=np.inf, sites_worth=np.inf, by_frequency=0, by_size=0)
REGISTERS = {
    "a drought": [([0.8, 0.6, 0.9, 0.5], [0.7, 0.5], 2, 4), ([0.4], [0.3], 1, 9)],
    "a false alarm": [([0.0, 0.1], [], 1, 9), ([], [0.1], 0, 11)],
}
"""By municipality: closed payments, case reserves, open claims with none, and silent policies."""


def by_laplace(register):
    rows = []
    for code, (closed, cases, bare, silent) in zip(FORECASTS, register, strict=True):
        rows += [{"ibge_code": code, "closed": 1, "closed_amount": LIMIT * s} for s in closed]
        rows += [
            {"ibge_code": code, "open": 1, "assessed": 1, "open_amount": LIMIT * s} for s in cases
        ]
        rows += [{"ibge_code": code, "open": 1}] * bare + [
            {"ibge_code": code, "silent": 1}
        ] * silent
    table = pd.DataFrame(rows).fillna(0).assign(count=1.0, time_left=1.0, open_floor=0.0)
    normal = Margins.normal(pd.Series(FORECASTS), [FORECAST_SD] * 2)
    margins = Margins(normal.quantiles_kg_ha, pd.Series(USUAL, list(FORECASTS)))
    book = Book.build(table[["ibge_code"]].assign(sum_insured=LIMIT), margins, CONTRACT)
    standing = table.drop(columns="ibge_code")
    found = run_off(book, standing, LIMIT * book.means()[0.7], PERIOD, priors=UNDISCOUNTED)
    mean = found.policies[["open", "unreported"]].sum()
    return mean, found.by_group(np.zeros(len(table), int), 1)[:, 0]


def by_brute_force(register, size=300_000):
    """Draw every unknown from its prior, and weigh each draw by the chance of the register."""
    rng, p = np.random.default_rng(7), UNDISCOUNTED

    def normal(sd, mean=0.0):
        return rng.normal(mean, sd, size)

    def early(first, last):
        return (stats.norm.pdf(stats.norm.ppf(last)) - stats.norm.pdf(stats.norm.ppf(first))) / (
            last - first
        )

    def cost(mean, sd):
        scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
        return CONTRACT.loss_cost(np.maximum(mean + sd * scores, 0), 0.7 * USUAL, USUAL).mean()

    shares, chances = PERIOD.shares_in()
    share_in = rng.choice(shares, size, p=chances)
    (none, *calm), (_, *worst) = p.orders
    order = np.where(rng.random(size) < none, normal(*calm[::-1]), normal(*worst[::-1]))
    done = sum(len(r[0]) for r in register) / sum(len(r[0]) + len(r[1]) + r[2] for r in register)
    every_case = np.concatenate([r[1] for r in register])
    adequacy = normal(p.adequacy * np.clip(every_case.mean(), 0.2, 0.5))
    shared, misfit = (
        p.book_share + p.region_share,
        normal(np.hypot(p.book_payment, p.region_payment)),
    )
    common, sd = normal(np.sqrt(shared)), np.hypot(FORECAST_SD, p.misfit * USUAL)
    log_weight, opened, unreported, outcome = (np.zeros(size) for _ in range(4))
    for forecast, (closed, cases, bare, silent) in zip(FORECASTS.values(), register, strict=True):
        target = cost(forecast, FORECAST_SD)
        centre = optimize.brentq(lambda m, target=target: cost(m, sd) - target, 0, 6000)
        harvest = np.maximum(centre + sd * (common + normal(np.sqrt(1 - shared))), 0)
        chance = CONTRACT.loss_share(harvest, 0.7 * USUAL, USUAL)
        claim = CONTRACT.loss_cost(harvest, 0.7 * USUAL, USUAL) / chance
        claim += misfit + normal(p.local_payment)
        chance = 0.002 + 0.996 * chance
        heard = claim + order * p.notice_order * early(0, share_in)
        log_weight += (len(closed) + len(cases) + bare) * np.log(chance * share_in)
        log_weight += silent * np.log(1 - chance * share_in)
        for paid in closed:
            log_weight += stats.norm.logpdf(paid, heard + order * early(0, done), p.payment)
        waiting = heard + order * early(done, 1)
        if cases:
            truth = waiting + normal(p.payment / np.sqrt(len(cases)))
            local = p.local_case**2 * (1 - len(cases) / len(every_case))
            error = np.sqrt(local + p.case**2 / len(cases))
            log_weight += stats.norm.logpdf(np.mean(cases), truth + adequacy, error)
            opened += len(cases) * truth.clip(0, 1)
            outcome += len(cases) * truth.clip(0, 1)
        late = (claim + order * p.notice_order * early(share_in, 1)).clip(0, 1)
        to_come = rng.binomial(silent, chance * (1 - share_in) / (1 - chance * share_in))
        opened += bare * waiting.clip(0, 1)
        unreported += to_come * late
        for count, mean in ((bare, waiting.clip(0, 1)), (to_come, late)):
            outcome += (count * mean + normal(p.payment) * np.sqrt(count)).clip(0, count)
    weights = np.exp(log_weight - log_weight.max())
    weights /= weights.sum()
    assert 1 / (weights @ weights) > 2000
    ends = np.quantile(outcome, [0.1, 0.9], weights=weights, method="inverted_cdf")
    return LIMIT * np.array([weights @ opened, weights @ unreported]), LIMIT * ends


@pytest.mark.parametrize("register", REGISTERS.values(), ids=REGISTERS)
def test_the_update_agrees_with_a_brute_force_posterior(register):
    (mean, draws), (exact, ends) = by_laplace(register), by_brute_force(register)
    assert mean.to_numpy() == pytest.approx(exact, abs=0.04 * exact.sum())
    assert np.quantile(draws, [0.1, 0.9]) == pytest.approx(ends, abs=0.08 * np.ptp(ends))
    assert draws.mean() == pytest.approx(mean.sum(), rel=0.01)


def share_in(days_into_season, notified=()):
    day = days_into_season
    return np.dot(*NoticePeriod(-day, 150 - day, 180 - day, notified).shares_in())


def test_more_of_the_notices_are_taken_to_be_in_as_the_period_runs():
    shares = [share_in(day) for day in (15, 60, 110, 150, 175, 180)]
    assert shares == sorted(shares)
    assert shares[0] < 0.05
    assert shares[-2] > 0.95
    assert shares[-1] == 1


@pytest.mark.parametrize("peak", [60, 85, 100, 110])
def test_the_dates_of_notices_show_how_many_are_still_to_come(peak):
    days = np.random.default_rng(1).normal(peak, 15, 2000)
    assert share_in(100, days[days < 100] - 100) == pytest.approx(np.mean(days < 100), abs=0.2)
