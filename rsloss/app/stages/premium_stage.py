"""What a simulated book is charged: the premium that treaties' loss ratios are measured against."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.settlement.levels import is_at
from portfolio.simulation import Book, Simulation
from rsloss.app.stages.job import Job
from rsloss.app.stages.rating_stage import loaded
from rsloss.app.stages.stage_result import StageResult
from rsloss.app.study.sections import RatingSection
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.pricing.premiums import own_premium_level
from rsloss.season import Settled


@dataclass(frozen=True, kw_only=True)
class Subject:
    """A simulation with its book's money. `lacking` is sum insured that it leaves out.

    `premium` and `expenses` have a value for each column of losses, NaN where nothing is known.
    """

    simulation: Simulation
    sum_insured: float
    lacking: float
    premium: Floats
    expenses: Floats


@dataclass(frozen=True, kw_only=True)
class Charged(StageResult):
    subjects: dict[str, Subject]


def charge(
    job: Job, simulations: Sequence[Simulation], insured: Insured, season: Settled | None
) -> Charged:
    settings, subjects = job.study.rating or RatingSection(), {}
    notices: list[Notice] = []
    for simulation in simulations:
        book = simulation.book
        if simulation.model == "in_season":
            pure = season.premiums if season else None
        elif job.study.inputs.rates:
            pure, unrated = _at_given_rates(job, book)
            notices += unrated if job.study.reinsurance else []
        else:
            pure = simulation.pure_premium
        premium = loaded(pd.Series(pure, dtype=float).reindex(book.coverage), settings)
        if (level := own_premium_level(insured.policies, book.contract)) is not None:
            # In a book of several crops, one with no guarantees is written at its only level.
            stated = is_at(book.coverage, level) | book.coverage.isna()
            premium[stated] = insured.policies["premium"].sum()
        subjects[simulation.model] = Subject(
            simulation=simulation,
            # On municipal area the in-season book is scaled down, but what is insured is not.
            sum_insured=float(insured.sum_insured[book.codes].sum()),
            lacking=float(insured.sum_insured.drop(book.codes).sum()),
            premium=premium.to_numpy(),
            expenses=premium.to_numpy() * (settings.expense_load + settings.tax_load),
        )
    return Charged(subjects=subjects, notices=notices)


def added_up(parts: Sequence[Subject], simulation: Simulation) -> Subject:
    """The whole book's money, from its crops'."""
    return Subject(
        simulation=simulation,
        sum_insured=sum(part.sum_insured for part in parts),
        lacking=sum(part.lacking for part in parts),
        premium=np.sum([part.premium for part in parts], axis=0),
        expenses=np.sum([part.expenses for part in parts], axis=0),
    )


def _at_given_rates(job: Job, book: Book) -> tuple[pd.Series, list[Notice]]:
    rates = job.inputs.at_coverage("rates").pivot(
        index="ibge_code", columns="coverage", values="rate"
    )
    premiums = rates.reindex(book.codes, columns=book.coverage).mul(book.sums_insured, axis=0)
    unrated = premiums.isna().mul(book.sums_insured, axis=0).sum().max() / book.sum_insured
    notice = Notice(
        "inputs.rates lacks a rate for up to {share:.0%} of the sum insured. The treaties "
        "take the model's pure premium there.",
        {"share": unrated},
        serious=True,
    )
    return premiums.fillna(book.pure_premiums).sum(), [notice] if unrated else []
