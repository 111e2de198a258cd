"""The book that the stages work on, and the account of all that has left it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import pandas as pd

from portfolio.rating import expected_yield
from rsloss.app.inputs import Inputs
from rsloss.app.stages.stage_result import Detail, LeftOut, Published, StageResult, Table
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import Ledger
from rsloss.sources.book.ledger import Amount, Step
from rsloss.sources.book.terms_against_yields import checked_terms
from rsloss.speech import tr

OUTSIDE = Notice("Outside the study's scope.")
UNPLACED = Notice("The exposure file does not place it in any municipality.")
SERIOUS_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class Insured(StageResult):
    """The ledger within the study's scope. `sum_insured` is by IBGE code."""

    ledger: Ledger
    sum_insured: Detail[pd.Series]
    total: Annotated[float, Published("fact", "sum_insured")]

    @cached_property
    def policies(self) -> pd.DataFrame:
        return self.ledger.table


@dataclass(frozen=True, kw_only=True)
class Reconciled(StageResult):
    reconciliation: Table


def open_book(inputs: Inputs) -> Insured | None:
    """Book what lies nowhere or outside the scope. None for a study with no exposure."""
    if inputs.ledger is None:
        return None
    read = inputs.ledger
    ledger = read.without(read.table["ibge_code"].isna(), "unplaced")
    inside = inputs.within_scope(ledger.table).index
    ledger = ledger.without(~ledger.table.index.to_series().isin(inside), "outside_scope")
    ledger = replace(ledger, table=ledger.table.astype({"ibge_code": "int64"}))
    if not ledger.table["sum_insured"].sum() > 0:
        raise InputError(
            tr(
                "{path}: inputs.exposure has no sum insured inside study.scope. Widen the "
                "scope, or check the file with rsloss read exposure.",
                path=inputs.study.path,
            )
        )
    gone = read.table.drop(inside).groupby("ibge_code", dropna=False)["sum_insured"].sum()
    policies, notices = checked_terms(ledger.table, _usual_yields(inputs, ledger.table))
    return Insured(
        ledger=replace(ledger, table=policies),
        notices=notices,
        sum_insured=ledger.table.groupby("ibge_code")["sum_insured"].sum(),
        total=float(ledger.table["sum_insured"].sum()),
        left_out=[
            LeftOut(code, "exposure", UNPLACED, amount)
            if pd.isna(code)
            else LeftOut(code, "scope", OUTSIDE, amount)
            for code, amount in gone.items()
        ],
    )


def _usual_yields(inputs: Inputs, policies: pd.DataFrame) -> pd.Series:
    """Each municipality's recent mean, if the policies state yields to compare with it."""
    study = inputs.study
    if study.inputs.yields and policies.columns.isin(["expected_kg_ha", "guaranteed_kg_ha"]).any():
        known = inputs.all_history.loc[: study.study.season - study.study.yield_lag]
        if not known.empty:
            return expected_yield(known, season=study.study.season, basis="five_year_mean")
    return pd.Series(dtype=float)


def reconcile(insured: Insured, covered: Mapping[str, pd.Index]) -> Reconciled:
    """Close the ledger. `covered` gives the municipalities in each file of results.

    The first file holds the headline, and what it lacks is not modelled.
    """
    codes, files = insured.policies["ibge_code"], list(covered)
    lacking = {name: ~codes.isin(covered[name]) for name in files}
    ledger = insured.ledger
    if files:
        ledger = ledger.without(lacking[files[0]], "not_modelled")
    notices = list(_not_in_results(ledger))
    for name in files[1:]:
        if amount := Amount.of(insured.policies[lacking[name]]).sum_insured:
            notices.append(
                Notice(
                    "{share:.1%} of the sum insured ({amount:,.0f}) is missing from {table}, and "
                    "so from its totals. See excluded.csv.",
                    {"share": amount / insured.total, "amount": amount, "table": name},
                    serious=amount >= SERIOUS_SHARE * insured.total,
                )
            )
    return Reconciled(reconciliation=ledger.reconciliation(), notices=notices)


def _not_in_results(ledger: Ledger) -> Iterator[Notice]:
    """Cover in force, for this crop and season, that no figure includes."""
    causes: dict[Step, Notice] = {
        "unplaced": Notice("lies in no known municipality"),
        "outside_scope": Notice("lies outside study.scope"),
        "not_modelled": Notice("is not modelled, for want of an estimate where it lies"),
    }
    total = Amount.of(ledger.table).sum_insured
    for step in reversed(causes):
        amount = ledger.deductions.get(step, Amount()).sum_insured
        total += amount  # What the book held before this step.
        if amount:
            yield Notice(
                "Sum insured of {amount:,.0f} ({share:.1%} of {total:,.0f}) {cause}, and is in "
                "none of the totals. See reconciliation.csv and excluded.csv.",
                {"amount": amount, "share": amount / total, "total": total, "cause": causes[step]},
                serious=amount >= SERIOUS_SHARE * total,
            )
