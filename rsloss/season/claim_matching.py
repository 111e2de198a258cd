"""Which of the book's policies each row of the claims register is about."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from portfolio.reserving import MUNICIPAL
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.published import StageResult, Table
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
    """`claims` are those that count, under the book's own policy numbers and municipalities.

    Each has its largest `row` of the ledger, or <NA> if it goes by municipality. There, one that
    `is_total` speaks for all the policies. `links` join each other `claim` to its rows, with the
    `share` of its money that falls on a row, and the share of the row that it `takes`.
    """

    claims: pd.DataFrame
    links: pd.DataFrame
    unmatched_claims: Table


def numbered(book: pd.DataFrame) -> pd.DataFrame:
    """The book's `ibge_code`, `sum_insured`, `policy_id` and `item`, empty where it has none."""
    policies = pd.DataFrame(book).reindex(columns=["ibge_code", "policy_id", "item", "sum_insured"])
    return policies.assign(
        **{n: policies[n].astype("str").fillna("") for n in ("policy_id", "item")}
    )


def match_claims(
    register: pd.DataFrame,
    insured: Insured,
    *,
    whole_book: pd.DataFrame | None = None,
    scope: pd.Index | None = None,
) -> Matched:
    """`whole_book` is the ledger before it was cut to a `scope`, which a policy may straddle."""
    register = register.reset_index(drop=True)
    policies = pd.concat([numbered(insured.policies), numbered(insured.unmodelled)])
    in_force = policies if whole_book is None else numbered(whole_book)
    numbers = pd.Index(in_force["policy_id"].unique()).drop(MUNICIPAL, errors="ignore")
    gone = {number: step for number, step in insured.ledger.gone.items() if number != MUNICIPAL}
    own = _as_in_the_book(register["policy_id"], numbers.append(pd.Index(gone, dtype="str")))
    is_numbered, is_policy, left = own != MUNICIPAL, _among(own, numbers), own.map(gone)
    # A book of totals has no numbers to match, so there a claim goes by its municipality.
    totals = policies.loc[policies["policy_id"] == MUNICIPAL, "ibge_code"]
    by_place = register["ibge_code"].isin(policies["ibge_code"]) & ~is_numbered
    by_place |= register["ibge_code"].isin(totals) & ~is_policy & left.isna()
    reason = pd.Series("no_exposure", register.index).mask(register["ibge_code"].isna(), "unplaced")
    reason = reason.mask(is_numbered, "no_policy")
    if scope is not None:
        is_outside = register["ibge_code"].notna() & ~register["ibge_code"].isin(scope)
        reason = reason.mask(is_outside, "outside_scope")
    reason = reason.mask(left.isin(CAUSES), left).mask(is_policy | by_place, "")
    reason = reason.mask(register["set_aside"] != "", register["set_aside"])

    counts = reason == ""
    claims = register.assign(policy_id=own)[counts]
    links = _links(claims[is_policy[counts]], in_force)
    is_inside = links["row"].isin(policies.index)
    beyond, links = _part_of(claims, links[~is_inside]), links[is_inside]
    beyond = beyond.assign(reason=np.where(beyond["ibge_code"].isna(), "unplaced", "outside_scope"))
    of_places = register[counts & by_place]
    # One farm's claim says nothing of its neighbours', so only a municipality's own row closes it.
    is_single = (of_places["policy_id"] != MUNICIPAL) | (of_places["claim_id"] != "")
    is_single |= of_places["ibge_code"].isin(register.loc[is_numbered, "ibge_code"])
    of_places = of_places.assign(is_total=~is_single, row=pd.NA)
    counted = pd.concat([_part_of(claims, links).assign(is_total=False), of_places]).sort_index()
    unmatched = pd.concat([register.assign(reason=reason)[~counts], beyond])
    notices = [*_left_out(unmatched), *_unsure_crop(register[counts], own[counts], insured)]
    if unnamed := int((is_single & ~of_places["ibge_code"].isin(totals)).sum()):
        notices.append(
            Notice(
                "{count:,} {count:claim has|claims have} no policy number to match in the book. "
                "Each is shared among the policies of its municipality that have no claim.",
                {"count": unnamed},
                serious=True,
            )
        )
    if unknown := links.loc[links["is_lost"], "claim"].nunique():
        notices.append(
            Notice(
                "{count:,} {count:claim names|claims name} an item that the book does not list. "
                "Each is shared among its policy's rows, and counts as one of them.",
                {"count": unknown},
                serious=True,
            )
        )
    inside = links.groupby("claim")["share"].transform("sum")
    return Matched(
        claims=counted.astype({"ibge_code": "int64", "row": "Int64", "is_total": bool}),
        links=links.assign(share=links["share"] / inside)[["claim", "row", "share", "takes"]],
        unmatched_claims=unmatched[["ibge_code", *_LISTED]],
        notices=notices,
    )


def _among(written: pd.Series, known: pd.Index) -> pd.Series:
    return pd.Series(known.get_indexer(written) >= 0, written.index)


def _bare(numbers: pd.Series) -> pd.Series:
    """Spreadsheets drop leading zeros and systems differ on punctuation: 00.123-4 is 1234."""
    codes, each = pd.factorize(numbers)
    bare = [
        number.lstrip("0") or "0"
        if number.isdigit()
        else re.sub(r"(?<!\d)0+(?=\d)", "", fold(number).replace(" ", ""))
        for number in each.tolist()
    ]
    return pd.Series(np.array(bare, object)[codes], numbers.index, dtype="str")


def _as_in_the_book(written: pd.Series, numbers: pd.Index) -> pd.Series:
    known = pd.Series(numbers.unique(), dtype="str")
    others = written[~_among(written, pd.Index(known)) & (written != MUNICIPAL)]
    if others.empty:
        return written
    keys = _bare(known)
    by_key = known.set_axis(keys)[(~keys.duplicated(keep=False) & (keys != "")).to_numpy()]
    return _bare(others).map(by_key).reindex(written.index).astype("str").fillna(written)


def _links(claims: pd.DataFrame, policies: pd.DataFrame) -> pd.DataFrame:
    """Place claims by the book. One that names no item or municipality of its policy is on all."""
    named = claims[["policy_id", "item", "ibge_code"]].reset_index(names="claim")
    rows = named.merge(policies.reset_index(names="row"), on="policy_id", suffixes=("_named", ""))

    def narrowed(fits: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
        found = fits.groupby(rows["claim"]).transform("any")
        return rows[fits | ~found], found[fits | ~found]

    own, wanted = _item_parts(rows["item"]), _item_parts(rows["item_named"])
    # The book's 2/B is item 2 and field B. A claim may name both, or either.
    for fits in (
        (own[0] == wanted[0]) & (own[1] == wanted[1]),
        (own[0] == wanted[0]) & ((wanted[1] == "") | (own[1] == "")),
        ((own[1] == wanted[0]) & (wanted[1] == "")) | ((own[0] == wanted[1]) & (own[1] == "")),
    ):
        rows, found = narrowed((fits & (wanted[0] != ""))[rows.index])
        rows = rows.assign(found=found | rows.get("found", False))
    rows, _ = narrowed(rows["ibge_code"].eq(rows["ibge_code_named"]).fillna(False).astype(bool))
    weights = rows["sum_insured"].clip(lower=0.01)
    by_claim = weights.groupby(rows["claim"])
    size = by_claim.transform("size")
    is_lost = (rows["item_named"] != "") & ~rows["found"] & (size > 1)
    share = weights / by_claim.transform("sum")
    return rows.assign(share=share, is_lost=is_lost, takes=(1 / size).where(is_lost, 1.0))


def _item_parts(items: pd.Series) -> list[pd.Series]:
    codes, each = pd.factorize(items)
    parts = [item.partition("/") for item in each.tolist()]
    halves = (_bare(pd.Series([part[n] for part in parts], dtype="str")) for n in (0, 2))
    return [half.take(codes).set_axis(items.index) for half in halves]


def _part_of(claims: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """The claims of these links, with the money that falls on them, at their largest row."""
    main = links.sort_values("share", kind="stable").drop_duplicates("claim", keep="last")
    main, share = main.set_index("claim").sort_index(), links.groupby("claim")["share"].sum()
    own = claims.loc[main.index]
    money = own[["paid", "outstanding", "expenses"]].mul(share.round(12), axis=0)
    return own.assign(**money, **main[["ibge_code", "row"]])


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
