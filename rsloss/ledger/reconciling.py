"""Where every centavo of the files' sum insured went."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from rsloss.ledger.insured import SERIOUS_SHARE, Insured
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
from rsloss.sources import Ledger
from rsloss.sources.book.ledger import Amount, Step


@dataclass(frozen=True, kw_only=True)
class Reconciled(StageResult):
    reconciliation: Table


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


def reconcile_crops(crops: Sequence[tuple[Hashable, Reconciled]]) -> Reconciled:
    """The crops' accounts added up, with each set of files, which labels one, read once."""
    steps = [_in_centavos(own.reconciliation) for _, own in crops]
    once = {files: own.loc["read"] for (files, _), own in zip(crops, steps, strict=True)}
    total = sum(steps[1:], steps[0])
    total.loc["other_crop"] -= total.loc["read"] - sum(once.values())
    total.loc["read"] = sum(once.values())
    return Reconciled(reconciliation=_in_money(total))


def of_one_crop(reconciliation: pd.DataFrame) -> pd.DataFrame:
    """A crop's account from its own rows on, so that the crops' accounts can be added."""
    steps = _in_centavos(reconciliation)
    steps.loc["read"] -= steps.loc["other_crop"]
    steps.loc["other_crop"] = 0
    return _in_money(steps)


def _in_centavos(reconciliation: pd.DataFrame) -> pd.DataFrame:
    steps = reconciliation.set_index("step")
    return steps.assign(sum_insured=(100 * steps["sum_insured"]).round()).astype("int64")


def _in_money(steps: pd.DataFrame) -> pd.DataFrame:
    return steps.assign(sum_insured=steps["sum_insured"] / 100).reset_index()
