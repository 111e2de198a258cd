"""The account of a book of several crops, in which no row may count twice."""

from collections.abc import Sequence
from itertools import combinations

import pandas as pd

from rsloss.app.inputs import Inputs
from rsloss.app.stages.ledger_stage import Reconciled
from rsloss.errors import InputError
from rsloss.speech import tr

BY_CROP = ("exposure", "yields", "claims", "claims_to_date")


def refuse_shared_rows(crops: Sequence[Inputs]) -> None:
    """A table that names no crop is taken to be of whichever crop asks for it."""
    for (first, second), key in ((pair, key) for pair in combinations(crops, 2) for key in BY_CROP):
        files = [
            {path for path, use in inputs.paths.items() if use == f"inputs.{key}"}
            for inputs in (first, second)
        ]
        if not (shared := files[0] & files[1]):
            continue
        path, names = min(shared), tr(" and ").join((first.study.crop, second.study.crop))
        tables = [inputs.table(key) for inputs in (first, second)]
        twice = len(tables[0]) and tables[0].equals(tables[1])
        if key == "exposure":
            twice = tables[0]["source"].isin(tables[1]["source"]).any()
        elif key == "claims_to_date" and "policy_id" in tables[0]:
            twice = twice and tables[0]["policy_id"].hasnans
        if twice:
            raise InputError(
                tr(
                    "{path}: its rows would count for both {names}. Add a crop column, or "
                    "give each crop its own file as {key} under [crops.<crop>.inputs].",
                    path=path,
                    names=names,
                    key=key,
                )
            )
        if key == "exposure" and files[0] != files[1]:
            raise InputError(
                tr(
                    "{path}: {names} share this book but not their others, so they cannot be "
                    "reconciled. List every book under inputs.exposure.",
                    path=path,
                    names=names,
                )
            )


def reconcile_crops(crops: Sequence[tuple[Inputs, Reconciled]]) -> Reconciled:
    """The crops' accounts added up, with each file read once."""
    steps = [_in_centavos(own.reconciliation) for _, own in crops]
    files = (frozenset(inputs.files("exposure")) for inputs, _ in crops)
    once = dict(zip(files, (own.loc["read"] for own in steps), strict=True))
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
