"""Which of the book's policies each row of the claims register is about."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.reserving import MUNICIPAL
from rsloss.app.inputs import Inputs
from rsloss.app.stages.stage_result import StageResult, Table
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.sources.tables.typed_values import fold

CAUSES = {
    "no_policy": Notice("match no policy of the book"),
    "no_exposure": Notice("lie where the book insures nothing"),
    "cancelled": Notice("are on cancelled policies"),
    "superseded": Notice("are on policies that were replaced"),
    "unplaced": Notice("lie in no known municipality"),
    "outside_scope": Notice("lie outside study.scope"),
    "other_crop": Notice("are of other crops"),
    "other_season": Notice("are of other seasons"),
    "after_as_of": Notice("are dated after losses.as_of"),
    "withdrawn": Notice("were withdrawn"),
}
_NOT_THIS_BOOKS = ("other_crop", "other_season", "withdrawn")
_LISTED = ["policy_id", "claim_id", "paid", "outstanding", "closed", "reason", "source"]


@dataclass(frozen=True, kw_only=True)
class Matched(StageResult):
    """`claims` are those that count, under the book's own policy numbers and municipalities."""

    claims: pd.DataFrame
    unmatched_claims: Table


def numbered(book: pd.DataFrame) -> pd.DataFrame:
    """The book's `ibge_code`, `sum_insured` and `policy_id`, which is empty where it has none."""
    policies = book.reindex(columns=["ibge_code", "policy_id", "sum_insured"])
    return policies.assign(policy_id=policies["policy_id"].astype("str").fillna(MUNICIPAL))


def match_claims(inputs: Inputs, insured: Insured) -> Matched:
    register, policies = inputs.table("claims_to_date"), numbered(insured.policies)
    assert inputs.ledger is not None
    in_force = numbered(inputs.ledger.table)  # Whatever the scope, since a policy may straddle it.
    numbers, gone = set(in_force["policy_id"]) - {MUNICIPAL}, dict(insured.ledger.gone)
    gone.pop(MUNICIPAL, None)
    own = _as_in_the_book(register["policy_id"], numbers | gone.keys())
    is_numbered, is_policy = own != MUNICIPAL, own.isin(numbers)
    # A book of totals has no numbers to match, so there a claim goes by its municipality.
    totals = policies.loc[policies["policy_id"] == MUNICIPAL, "ibge_code"]
    by_place = register["ibge_code"].isin(policies["ibge_code"]) & ~is_numbered
    by_place |= register["ibge_code"].isin(totals) & ~is_policy & ~own.isin(gone)
    reason = pd.Series("no_exposure", register.index).mask(register["ibge_code"].isna(), "unplaced")
    reason = reason.mask(is_numbered, "no_policy")
    is_outside = ~register.index.isin(inputs.within_scope(register).index)
    reason = reason.mask(is_outside & register["ibge_code"].notna(), "outside_scope")
    reason = reason.mask((left := own.map(gone)).isin(CAUSES), left).mask(is_policy | by_place, "")
    reason = reason.mask(register["set_aside"] != "", register["set_aside"])

    counts = reason == ""
    of_policies = _spread(register.assign(policy_id=own)[counts & is_policy], in_force)
    is_inside = of_policies["ibge_code"].isin(policies["ibge_code"])
    beyond = of_policies[~is_inside]
    beyond = beyond.assign(reason=np.where(beyond["ibge_code"].isna(), "unplaced", "outside_scope"))
    of_places = register[counts & by_place]
    # One farm's claim says nothing of its neighbours', so only a municipality's own row closes it.
    listed_singly = register.loc[is_numbered, "ibge_code"]
    is_single = (of_places["policy_id"] != MUNICIPAL) | of_places["ibge_code"].isin(listed_singly)
    is_single |= (of_places["claim_id"] != "") & is_numbered.any()
    pooled = of_places.assign(policy_id=MUNICIPAL, closed=of_places["closed"] & ~is_single)
    claims = pd.concat([of_policies[is_inside], pooled], ignore_index=True)
    unmatched = pd.concat([register.assign(reason=reason)[~counts], beyond])
    notices = [*_left_out(unmatched), *_unsure_crop(register[counts], own[counts], insured)]
    if is_single.any():
        notices.append(
            Notice(
                "{count:,} {count:claim has|claims have} no policy number to match in the book. "
                "Each counts towards its municipality's forecast, and replaces none of it.",
                {"count": int(is_single.sum())},
                serious=True,
            )
        )
    return Matched(
        claims=claims.astype({"ibge_code": "int64"}),
        unmatched_claims=unmatched[["ibge_code", *_LISTED]],
        notices=notices,
    )


def _as_in_the_book(written: pd.Series, numbers: Iterable[str]) -> pd.Series:
    """Spreadsheets drop leading zeros and systems differ on punctuation: 00.123-4 is 1234."""

    def bare(number: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)", "", fold(number).replace(" ", ""))

    known = pd.Series(list(numbers), dtype="str")
    keys = known.map(bare)
    by_key = known.set_axis(keys)[(~keys.duplicated(keep=False) & (keys != "")).to_numpy()]
    found = written.map(bare).map(by_key.to_dict()).astype("str")
    return written.mask(found.notna() & ~written.isin(known), found)


def _spread(claims: pd.DataFrame, policies: pd.DataFrame) -> pd.DataFrame:
    """Place claims by the book. One that names none of its policy's municipalities is on all."""
    units = (
        policies.groupby(["policy_id", "ibge_code"], dropna=False)["sum_insured"]
        .sum()
        .reset_index()
    )
    rows = claims.rename(columns={"ibge_code": "named"}).reset_index(names="row").merge(units)
    is_named = rows["ibge_code"].eq(rows["named"]).fillna(False).astype(bool)
    rows = rows[is_named | ~is_named.groupby(rows["row"]).transform("any")]
    weights = rows["sum_insured"].clip(lower=0.01)
    share = weights / weights.groupby(rows["row"]).transform("sum")
    rows = rows.assign(paid=rows["paid"] * share, outstanding=rows["outstanding"] * share)
    return rows[claims.columns]


def _left_out(unmatched: pd.DataFrame) -> Iterator[Notice]:
    for reason, rows in unmatched.groupby("reason"):
        yield Notice(
            "Claims of {amount:,.0f} ({count:,} {count:row|rows}) {cause}, and are not in the "
            "reserve. See unmatched_claims.csv.",
            {
                "amount": float(rows["paid"].sum() + rows["outstanding"].sum()),
                "count": len(rows),
                "cause": CAUSES[reason],
            },
            serious=reason not in _NOT_THIS_BOOKS,
        )


def _unsure_crop(claims: pd.DataFrame, numbers: pd.Series, insured: Insured) -> Iterator[Notice]:
    """Where the book has other crops, only a policy number of this crop alone shows the crop."""
    ledger = insured.ledger
    if "other_crop" in ledger.deductions and ledger.deductions["other_crop"].rows:
        is_shared = (numbers == MUNICIPAL) | (numbers.map(dict(ledger.gone)) == "other_crop")
        if len(unsure := claims[is_shared & (claims["crop"] == "")]):
            yield Notice(
                "The book has other crops too, and claims of {amount:,.0f} do not say which is "
                "theirs. They are counted under this one: add a crop column to the register.",
                {"amount": float(unsure["paid"].sum() + unsure["outstanding"].sum())},
                serious=True,
            )
