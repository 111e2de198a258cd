"""Each simulation's tables: its measures, gross and net of treaties, and its export."""

from collections.abc import Sequence

import pandas as pd

from portfolio.simulation import Book, QuotaShare, Simulation, StopLoss, ord_tables, reinsure
from rsloss.app.stages.job import Run
from rsloss.app.stages.policies import own_premiums
from rsloss.app.stages.rating_stage import loaded
from rsloss.app.study.sections import RatingSection
from rsloss.notices import Notice

TREATIES = {"quota_share": QuotaShare, "stop_loss": StopLoss}


def publish_simulations(run: Run, simulations: Sequence[Simulation]) -> None:
    treaties = [
        TREATIES[treaty.type](**treaty.model_dump(exclude={"type"}, exclude_none=True))
        for treaty in run.study.reinsurance
    ]
    histograms = []
    with run.stage("Risk measures"):
        for simulation in simulations:
            run.add("risk", simulation.risk().assign(sum_insured=_sum_insured(run, simulation)))
            histograms.append(simulation.histogram())
            premium = _premium(run, simulation) if treaties else None
            if premium is None:
                run.add("exceedance", simulation.exceedance())
            else:
                reinsured = reinsure(simulation, treaties, premium=premium.to_numpy())
                run.add("exceedance", reinsured.exceedance())
                shares = reinsured.summary()
                result = shares["premium"] - shares["expected_loss"]
                run.add("reinsurance", shares.assign(result_before_stop_loss_premium=result))
                run.add("reinsurance_layers", reinsured.layers)
            if simulation.model == "heavy_tail":
                _export(run, "gross", simulation, simulation.losses)
                if premium is not None:
                    _export(run, "net", simulation, reinsured.net)
    run.results.details["histograms"] = pd.concat(histograms)


def _sum_insured(run: Run, simulation: Simulation) -> float:
    """On municipal area the in-season book is scaled down, but what is insured is not."""
    exposure = run.inputs.exposure
    return float(
        exposure.loc[exposure["ibge_code"].isin(simulation.book.codes), "sum_insured"].sum()
    )


def _premium(run: Run, simulation: Simulation) -> pd.Series | None:
    """What the book is charged, by coverage: the premium that loss ratios are measured against."""
    book = simulation.book
    if simulation.model == "in_season":
        if "net_results" not in run.results:
            return None
        by_level = run.results["net_results"].groupby("coverage", dropna=False)
        charged = by_level["premium"].sum(min_count=1)
    elif run.study.inputs.rates:
        charged = _at_given_rates(run, book)
    else:
        charged = simulation.pure_premium
    charged = loaded(charged.reindex(book.coverage), run.study.rating or RatingSection())
    if book.written is not None and (own := own_premiums(run)) is not None:
        charged.iloc[-1] = own[book.codes].sum()
    return None if charged.hasnans else charged


def _at_given_rates(run: Run, book: Book) -> pd.Series:
    rates = run.inputs.at_coverage("rates").pivot(
        index="ibge_code", columns="coverage", values="rate"
    )
    premiums = rates.reindex(book.codes, columns=book.coverage).mul(book.sums_insured, axis=0)
    unrated = premiums.isna().mul(book.sums_insured, axis=0).sum().max() / book.sum_insured
    if unrated:
        run.note(
            Notice(
                "inputs.rates lacks a rate for up to {share:.0%} of the sum insured. The treaties "
                "take the model's pure premium there.",
                {"share": unrated},
                serious=True,
            )
        )
    return premiums.fillna(book.pure_premiums).sum()


def _export(run: Run, perspective: str, simulation: Simulation, losses: pd.DataFrame) -> None:
    tables = ord_tables(simulation, losses=losses)
    # The layout has no room for a label, so simulated inputs are declared in the name.
    label = "simulated_" if run.study.study.simulated else ""
    for name in ("summaries", "ept", "alt", "splt"):
        run.exports[f"ord/{label}{perspective}_{name}"] = getattr(tables, name)
