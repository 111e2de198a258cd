"""The order of one crop's stages, and what each hands to the next."""

from dataclasses import replace

import pandas as pd

from portfolio.rating import Rating
from rsloss.app.findings import Findings
from rsloss.app.stages import backtest_stage
from rsloss.app.stages.adjusters_stage import crop_workload
from rsloss.app.stages.claims_stage import score_claims
from rsloss.app.stages.contract_stage import build_contract, expected_yields
from rsloss.app.stages.dating_stage import date_season
from rsloss.app.stages.forecast_stage import forecast_season, replay_forecast
from rsloss.app.stages.imagery_stage import observe_past
from rsloss.app.stages.job import Job
from rsloss.app.stages.losses_stage import estimate_losses, given_losses, losses_without_pixels
from rsloss.app.stages.movement_stage import explain_movement
from rsloss.app.stages.official_stage import official_season
from rsloss.app.stages.pooling_stage import pool_yields
from rsloss.app.stages.pre_season_stage import expect_any_season
from rsloss.app.stages.rating_stage import fit_rating, given_rates, price
from rsloss.app.stages.reading_stage import read_inputs
from rsloss.app.stages.reserve_backtest_stage import score_reserve
from rsloss.app.stages.reserve_stage import set_reserve
from rsloss.app.stages.revenue_stage import fit_revenue, price_revenue
from rsloss.app.stages.risk_stage import book_at_risk
from rsloss.app.stages.season_signals import observe_if_seen
from rsloss.app.stages.settlement_stage import charge_policies, insured_book, settle_season
from rsloss.app.stages.spread_stage import without_spread
from rsloss.app.stages.weather_stage import report_checks
from rsloss.app.study.sections import BacktestSection, RatingSection
from rsloss.ledger import reconcile
from rsloss.notices import Notice
from rsloss.pricing.premiums import unused_terms
from rsloss.season import Settled
from rsloss.season.crop_costs import compare_with_official
from rsloss.speech import tr


def before_risk(job: Job, found: Findings) -> Findings:
    for steps in (_rates, _this_season, _weather_checks, _reserve, _at_risk):
        found = steps(job, found)
    return found


def after_risk(job: Job, found: Findings) -> Findings:
    for steps in (_revenue_rates, _adjusters):
        found = steps(job, found)
    return found


def backtested(job: Job, found: Findings) -> Findings:
    study = job.study
    settings, contract = study.backtest or BacktestSection(), found.terms.contract
    found = replace(found, reserve_scores=score_reserve(job, _settled_again))
    replayed = None
    if study.losses and study.losses.method == "panel":
        seasons = backtest_stage.backtest_seasons(job, settings)
        imagery = "ndvi" in study.signals
        observed = observe_past(job, study.losses, last=seasons[1]) if imagery else None
        with job.stage(tr("Forecast back-test")):
            replayed = replay_forecast(job, study.losses, observed, seasons)
            scores = backtest_stage.score_forecasts(job, replayed, contract, found.insured)
        found = replace(found, observed=observed, forecast_scores=scores)
    elif study.losses:
        notice = Notice('Only losses.method = "panel" forecasts, so no forecast was replayed.')
        found = replace(found, notices=[notice])
    if study.inputs.claims:
        with job.stage(tr("Claims back-test")):
            found = replace(found, claim_scores=score_claims(job, contract, replayed))
    if study.rating:
        with job.stage(tr("Rating back-test")):
            rate_scores = backtest_stage.score_rates(job, settings, study.rating, contract)
        found = replace(found, rate_scores=rate_scores)
    return _weather_checks(job, found)


def opened(job: Job) -> Findings:
    with job.stage(tr("Reading")):
        sources, insured = read_inputs(job), insured_book(job.inputs)
    return Findings(sources=sources, insured=insured, terms=build_contract(job))


def _rates(job: Job, found: Findings) -> Findings:
    study, settings = job.study, job.study.rating or RatingSection()
    rated = priced = revenue = None
    if study.rating or study.simulation:
        rated = fit_rating(job, settings, found.terms.contract)
    if study.inputs.rates:
        priced = given_rates(job)
    elif rated:
        priced = price(job, settings, rated, found.insured)
    if rated and study.revenue:
        revenue = fit_revenue(job, study.revenue, rated.rating, found.insured)
    rating = rated.rating if rated else None
    premiums = charge_policies(job, found.terms.contract, found.insured, rating, priced)
    return replace(found, rated=rated, priced=priced, revenue=revenue, premiums=premiums)


def _this_season(job: Job, found: Findings) -> Findings:
    study, contract, insured = job.study, found.terms.contract, found.insured
    rating = found.rated.rating if found.rated else None
    official = study.losses is not None and study.losses.method == "official"
    dated = date_season(job.inputs, study.losses) if study.losses and not official else None
    found = replace(found, dated=dated)
    if official:
        harvest = official_season(job, _expected(job, rating))
        found = replace(found, official=harvest)
        losses = losses_without_pixels(job, harvest.outlook, contract, insured)
    elif dated and dated.pre_season:
        rated = found.rated or fit_rating(job, RatingSection(), contract)
        before = expect_any_season(job, rated, insured)
        found = replace(found, rated=rated, before=before)
        losses = losses_without_pixels(job, before.outlook, contract, insured)
    elif dated:
        expected = _expected(job, rating)
        observed = found.observed or observe_if_seen(job, dated.losses, insured)
        forecasted = forecast_season(job, dated.losses, observed, expected)
        found = replace(found, observed=observed, forecasted=forecasted)
        pixels = observed.pixels if observed and forecasted.imagery_last_day else None
        losses = estimate_losses(job, forecasted.forecast, pixels, contract, expected, insured)
    elif study.inputs.loss_shares:
        losses = given_losses(job, contract)
    else:
        return found
    if insured is None:
        return replace(found, losses=losses)
    settled = settle_season(job, contract, insured, losses, found.premiums)
    if found.forecasted and found.forecasted.retrospective and study.contract.loss_area == "soy":
        harvested = job.inputs.all_history.loc[study.study.season]
        compared = compare_with_official(harvested, expected, contract, settled.money)
        settled = replace(settled, notices=[*settled.notices, *compared])
    return replace(found, losses=losses, settled=settled)


def _expected(job: Job, rating: Rating | None) -> pd.Series:
    """A rating has borrowed an expected yield for municipalities with no history."""
    expected = expected_yields(job.inputs, job.study.study.season)
    return rating.margins.expected_kg_ha.combine_first(expected) if rating else expected


def _weather_checks(job: Job, found: Findings) -> Findings:
    """Where a finding touches the season, it is settled again on other weather, and the same
    imagery."""

    def settled_on(other: Job) -> Settled | None:
        return _this_season(other, replace(found, forecasted=None)).settled

    checks = report_checks(job, found.insured, found.settled, settled_on)
    return replace(found, weather_checks=checks)


def _reserve(job: Job, found: Findings) -> Findings:
    if not (found.insured and (settled := found.settled) and found.sources):
        return found
    day = found.dated.as_of if found.dated else None
    reserved = set_reserve(job, settled, day)
    moved = explain_movement(job, found.sources, settled, reserved, _settled_again, as_of=day)
    return replace(found, reserved=reserved, moved=moved)


def _settled_again(job: Job) -> Settled | None:
    return _this_season(job, _rates(job, opened(job))).settled


def _at_risk(job: Job, found: Findings) -> Findings:
    study, rated, insured = job.study, found.rated, found.insured
    if study.pooling:
        found = replace(found, pooled=pool_yields(job, study.pooling))
    if rated and insured and study.simulation:
        charged = found.premiums.rated if found.premiums else None
        found = replace(found, at_risk=book_at_risk(job, rated.rating, insured, charged))
    return found


def _revenue_rates(job: Job, found: Findings) -> Findings:
    if not (found.rated and found.revenue):
        return found
    correlations = found.any_season.index_correlations if found.any_season else None
    priced = price_revenue(job, found.revenue, found.rated.rating, correlations)
    return replace(found, revenue_priced=priced)


def _adjusters(job: Job, found: Findings) -> Findings:
    if not (job.study.adjusters and found.losses and found.settled and found.insured):
        return found
    work = crop_workload(job, job.study.adjusters, found.losses, found.settled, found.reserved)
    return replace(found, workload=work)


def closed(job: Job, found: Findings) -> Findings:
    if found.terms.farm_spread == 0 and found.rests_on_spread:
        books = [found.insured.policies] if found.insured else []
        books += [job.inputs.table("claims")] if found.claim_scores else []
        found = replace(found, notices=[*found.notices, *without_spread(job, books)])
    if found.insured is None:
        return found
    notices = list(found.notices)
    risk = found.measured.risk if found.measured else None
    headline = found.settled.money if found.settled else risk
    if headline is not None:
        notices += unused_terms(found.insured.policies, found.terms.contract, headline["coverage"])
    return replace(found, reconciled=reconcile(found.insured, found.covered()), notices=notices)
