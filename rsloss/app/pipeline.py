"""Run a study: the order of the stages, and what each hands to the next."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from rsloss.app.inputs import Inputs
from rsloss.app.outputs.folder import claim_folder
from rsloss.app.outputs.publishing import publish
from rsloss.app.results import Results
from rsloss.app.stages import backtest_stage as backtest
from rsloss.app.stages.adjusters_stage import plan_visits
from rsloss.app.stages.contract_stage import account_for_exposure, build_contract, expected_yields
from rsloss.app.stages.forecast_stage import replay_forecast
from rsloss.app.stages.imagery_stage import observe_past
from rsloss.app.stages.in_season import simulate_season
from rsloss.app.stages.job import Run
from rsloss.app.stages.losses_stage import estimate_losses, given_losses
from rsloss.app.stages.policies import note_unused_terms
from rsloss.app.stages.pooling_stage import pool_yields
from rsloss.app.stages.rating_stage import fit_rating, publish_rates
from rsloss.app.stages.revenue_stage import fit_revenue, publish_revenue_rates
from rsloss.app.stages.risk_stage import simulate_book
from rsloss.app.stages.settlement_stage import compare_with_official, settle_season
from rsloss.app.stages.treaty_stage import publish_simulations
from rsloss.app.study import Study, load_study
from rsloss.app.study.sections import BacktestSection, RatingSection
from rsloss.app.study.unused import unused_settings
from rsloss.app.terminal import progress_bars
from rsloss.app.workers import open_workers
from rsloss.errors import InputError
from rsloss.notices import Notice

MANIFESTS = {"run": "run.json", "backtest": "backtest.json"}


def run_study(
    path: str | Path,
    out: str | Path | None = None,
    *,
    as_of: dt.date | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Run each stage whose section the study has, and write the outputs to `out`.

    `out` defaults to `results/<study>`. Bad input raises `InputError` and changes nothing.
    """
    study = load_study(path, as_of=as_of)
    if not any(
        (study.losses, study.inputs.loss_shares, study.rating, study.pooling, study.simulation)
    ):
        raise InputError(
            f"{path}: nothing to run. Add a [losses], [rating], [pooling] or [simulation] section."
        )
    with _open_run(study, "run", out, threads, scheduler, progress) as run:
        _run_stages(run)
    return run.results


def backtest_study(
    path: str | Path,
    out: str | Path | None = None,
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Replay the study's forecast and rates over past seasons, and write the outputs to `out`."""
    study = load_study(path)
    if not (study.rating or (study.losses and study.losses.method == "panel")):
        raise InputError(
            f"{path}: nothing to back-test. Add a [rating] section, or [losses] with method = "
            '"panel".'
        )
    with _open_run(study, "backtest", out, threads, scheduler, progress) as run:
        _backtest_stages(run)
    return run.results


def _run_stages(run: Run) -> None:
    study = run.study
    contract = build_contract(run)
    rating = revenue = losses = season = None
    if study.rating or study.simulation:
        rating = fit_rating(run, study.rating or RatingSection(), contract)
    if rating and not study.inputs.rates:
        publish_rates(run, study.rating or RatingSection(), rating)
    if study.inputs.rates:
        run.add("rates", run.inputs.at_coverage("rates").assign(model="given"))
    if rating and study.revenue:
        revenue = fit_revenue(run, study.revenue, rating)
        if not study.simulation:
            publish_revenue_rates(run, revenue, rating)

    if study.losses:
        expected = expected_yields(run, study.study.season)
        if rating:  # It has borrowed one for municipalities with no history.
            expected = rating.margins.expected_kg_ha.combine_first(expected)
        losses = estimate_losses(run, study.losses, contract, expected)
    elif study.inputs.loss_shares:
        losses = given_losses(run, contract)
    insured = run.inputs.sum_insured
    if losses and insured is not None:
        settle_season(run, contract, insured, losses.table)
    if losses and study.losses:
        if study.losses.method == "single_season":
            compare_with_official(run, contract, expected)
        season = simulate_season(run, contract, losses, expected, rating)

    if study.pooling:
        pool_yields(run, study.pooling)
    simulations = [season] if season else []
    if rating and study.simulation:
        simulations = simulate_book(run, study.simulation, rating, revenue) + simulations
    if simulations:
        publish_simulations(run, simulations)
    if losses and study.adjusters:
        plan_visits(run, study.adjusters, losses, season)
    note_unused_terms(run)


def _backtest_stages(run: Run) -> None:
    study, contract = run.study, build_contract(run)
    settings = study.backtest or BacktestSection()
    seasons = backtest.backtest_seasons(run, settings)
    if study.losses and study.losses.method == "panel":
        observed = observe_past(run, study.losses, last=seasons[1])
        with run.stage("Forecast back-test"):
            replayed = replay_forecast(run, study.losses, observed, seasons)
            backtest.score_forecasts(run, replayed, contract)
    elif study.losses:
        run.note(Notice('Only losses.method = "panel" forecasts, so only rates were replayed.'))
    if study.rating:
        with run.stage("Rating back-test"):
            backtest.score_rates(run, settings, study.rating, contract)


@contextmanager
def _open_run(
    study: Study,
    command: Literal["run", "backtest"],
    out: str | Path | None,
    threads: int | None,
    scheduler: str | None,
    progress: bool,
) -> Iterator[Run]:
    """Read the inputs, lend the run to its stages, and publish only if they all finish."""
    results = Results(study, command, Path(out) if out else default_folder(study))
    inputs = Inputs(study)
    with (
        progress_bars(shown=progress) as bars,
        open_workers(threads=threads, scheduler=scheduler) as workers,
        claim_folder(results.folder, manifest=MANIFESTS[command]) as folder,
    ):
        run = Run(study, inputs, results, folder.draft, workers, bars)
        with run.stage("Reading"):
            for step in inputs.steps():
                step()
            run.note(*inputs.notices, *unused_settings(study, rasters=inputs.archive is not None))
            account_for_exposure(run)
        yield run
        publish(run, folder)


def default_folder(study: Study) -> Path:
    path = study.path.resolve()
    return Path("results", path.parent.name if path.stem == "study" else path.stem)
