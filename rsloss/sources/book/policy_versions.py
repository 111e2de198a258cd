"""Which rows of one policy stand: across files, endorsements, reversals and cancellations."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.ledger import Step
from rsloss.sources.book.policy_details import DATES, KEPT
from rsloss.sources.tables.table import each_distinct
from rsloss.sources.tables.typed_values import fold, header_key
from rsloss.speech import tr

_YIELDS = ["coverage", "expected_kg_ha", "guaranteed_kg_ha"]
_DEDUCTIBLES = ["deductible", "deductible_amount"]
_TERMS = [*_YIELDS, *_DEDUCTIBLES, "floor_kg_ha", "reducer", "replanting_limit"]
_DESCRIBED = ["product", *DATES]
_DETAILS = [*_TERMS, "area_ha", "premium", "indemnity", "lon", "lat", "geometry"]
_FACTS = [
    "policy_id",
    "source",
    "part",
    "ibge_code",
    "municipality",
    "lon",
    "sum_insured",
    "status",
    "movement",
    "version",
    "is_marked",
]
# An endorsement that gives this much of the amount before it is too large for an increment.
_RESTATED_SHARE = 0.75

Row = Any


@dataclass
class _Verdicts:
    """What becomes of rows, by their index. `rule` is the layout's, and `setting` its key."""

    rule: str | None
    setting: str
    is_one_file: bool
    has_increments: bool
    leaving: dict[int, Step] = field(default_factory=dict)
    copies: dict[int, int] = field(default_factory=dict)
    restated: dict[int, int] = field(default_factory=dict)
    joined: list[list[int]] = field(default_factory=list)
    presumed: list[Row] = field(default_factory=list)
    items: list[Row] = field(default_factory=list)

    def book(self, rows: Iterable[Row], step: Step) -> None:
        self.leaving.update((row.Index, step) for row in rows)

    def supersede(self, before: list[Row], after: list[Row]) -> None:
        self.book(before, "superseded")
        if len(before) == len(after) == 1:
            self.restated[after[0].Index] = before[0].Index

    def question(self, earlier: Row, later: Row, doubt: str) -> InputError:
        return InputError(
            tr(
                '{source} gives policy "{policy_id}" again, after {source2}, {doubt}. Set '
                '{setting} to "replace" if a policy\'s last row or file states it in full, or '
                'to "add" if each row counts by itself.',
                source=later.source,
                policy_id=later.policy_id,
                source2=earlier.source,
                doubt=doubt,
                setting=self.setting,
            )
        )


def settle_versions(
    rows: pd.DataFrame, *, rule: str | None, setting: str
) -> tuple[pd.DataFrame, list[Notice]]:
    """The rows with `step`, which is empty for those that stand. Increments join their policy."""
    contract, policy = _policies(rows)
    is_negative = rows["sum_insured"] < 0
    is_stray = (policy < 0) & (rows["status"] == "active") & (is_negative | (rows["version"] > 0))
    if is_stray.any():
        raise InputError(
            tr(
                "{source} is an endorsement or has a sum insured below 0, but has no policy "
                "number. Add the number, or correct the row.",
                source=rows["source"][is_stray].iloc[0],
            )
        )
    is_involved = (policy >= 0) & (policy.duplicated(keep=False) | is_negative)
    amounts = rows["sum_insured"][is_involved].abs()
    sizes = amounts.groupby([policy[is_involved], amounts]).transform("size")
    verdicts = _Verdicts(
        rule,
        setting,
        rows["part"].nunique() == 1,
        bool((is_negative[is_involved] & (sizes == 1)).any()),
    )
    facts = rows[is_involved].reindex(columns=[*_FACTS, *_TERMS, *_DESCRIBED])
    facts[list(DATES)] = facts[list(DATES)].apply(_day_numbers)
    facts = facts.assign(policy=policy[is_involved], cents=(facts["sum_insured"] * 100).round())
    for of_policy in _grouped(facts.itertuples(), lambda row: row.policy):
        _settle(of_policy, verdicts)
    step = rows["status"].replace("active", "").astype(object)
    step.loc[list(verdicts.leaving)] = list(verdicts.leaving.values())
    return _applied(rows.assign(step=step, contract=contract), verdicts), _notices(verdicts)


def _day_numbers(days: pd.Series) -> pd.Series:
    """Dates as numbers, which are far quicker to hand to a row at a time."""
    return (days.astype("datetime64[ns]") - pd.Timestamp(0)).dt.days


def _policies(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """A code for each contract, and one for each cover of each of its items; -1 without a number.

    Insurers and seasons reuse numbers.
    """
    if "policy_id" not in rows:
        return pd.Series(-1, rows.index), pd.Series(-1, rows.index)

    def plain(name: str) -> np.ndarray:
        cells = rows[name].to_numpy(object, na_value="")
        # The numbers of a large book are nearly all distinct, and seldom hold a letter.
        if name == "policy_id" and (together := "".join(cells)).isascii() and together.isdigit():
            return np.array([number.lstrip("0") for number in cells], object)
        return each_distinct(cells, lambda text: header_key(text).lstrip("0"))

    numbers = plain("policy_id")
    # An endorsement may bear its policy's number with a suffix, as 1001-1 does.
    if (is_later := (rows["version"] > 0).to_numpy()).any():
        stems = each_distinct(rows["policy_id"][is_later].fillna("").to_numpy(object), _stem)
        later = numbers[is_later]
        issued = {*later, *stems}.intersection(numbers[~is_later]) if (later != stems).any() else ()
        is_suffixed = ~pd.Index(later).isin(issued) & pd.Index(stems).isin(issued)
        numbers[is_later] = np.where(is_suffixed, stems, later)
    # Zero is a placeholder if a file repeats it, and otherwise a number like any other.
    numbers, distinct = pd.factorize(numbers)
    blank, *others = pd.Index(distinct, object).get_indexer(["", "sn", "semnumero"])
    del distinct  # Frees the texts before the rows are grouped.
    has_number, is_zero = ~np.isin(numbers, [blank, *others]), numbers == blank
    is_zero[is_zero] = rows["policy_id"][is_zero].fillna("") != ""
    has_number |= is_zero & (not rows["part"][is_zero].duplicated().any())
    shared = [
        pd.factorize(plain(name) if name == "insurer" else rows[name])[0]
        for name in ("insurer", "season", "crop")
        if name in rows and rows[name][has_number].notna().all()
    ]
    contract = policy = rows.groupby([numbers, *shared], sort=False).ngroup()
    if "cover_key" in rows:
        policy = rows.groupby([policy, rows["cover_key"].fillna("harvest")], sort=False).ngroup()
    if "item_key" in rows:
        # A row that names no item may cancel or endorse them all.
        keys = rows["item_key"].fillna("").to_numpy(object)
        items = pd.Series(each_distinct(keys, _item), rows.index)
        items = items.mask((items == "").groupby(policy).transform("any"), "")
        policy = rows.groupby([policy, items], sort=False).ngroup()
    return contract.where(has_number, -1), policy.where(has_number, -1)


def _item(key: str) -> str:
    return " ".join(word.lstrip("0") or "0" for word in fold(key).split())


def _stem(number: str) -> str:
    return header_key(re.sub(r"(?i)([-/. ]E?|E)\d{1,3}$", "", number)).lstrip("0")


def _grouped(rows: Iterable[Row], key: Callable[[Row], Hashable]) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return list(groups.values())


def _place(row: Row) -> Hashable:
    return row.ibge_code if row.ibge_code > 0 else str(row.municipality)


def _total(rows: Iterable[Row]) -> float:
    return sum(row.cents for row in rows)


def _settle(rows: list[Row], verdicts: _Verdicts) -> None:
    rows = sorted(rows, key=lambda row: (row.version, row.Index))
    versions = _grouped(rows, lambda row: row.version)
    rows = [row for version in versions for row in _without_copies(version, verdicts)]
    live = _not_cancelled(rows, verdicts)
    if any(row.cents < 0 for row in live):
        _add(_without_reversals(live, verdicts), verdicts)
        return
    first_places = {_place(row) for row in live if row.version == live[0].version}
    has_moved = any(_place(row) not in first_places for row in live)
    for group in [live] if has_moved else _grouped(live, _place):
        _endorse(group, verdicts)


def _without_copies(rows: list[Row], verdicts: _Verdicts) -> list[Row]:
    """One version of a policy, from the last of the files that give it."""
    *earlier, last = _grouped(rows, lambda row: row.part)
    kept = []
    for copy in earlier:
        ours, theirs = (sorted(r, key=lambda x: (x.cents, str(_place(x)))) for r in (copy, last))
        if len(ours) == len(theirs) and all(map(_agree, ours, theirs)):
            verdicts.book(copy, "duplicate")
            verdicts.copies.update((b.Index, a.Index) for a, b in zip(ours, theirs, strict=True))
        elif verdicts.rule == "replace":
            verdicts.supersede(copy, last)
        elif verdicts.rule == "add":
            kept += copy
        else:
            raise verdicts.question(
                copy[0], last[0], tr("with other values, so it may count twice")
            )
    return kept + last


def _agree(one: Row, other: Row) -> bool:
    terms = ((getattr(one, name), getattr(other, name)) for name in _TERMS)
    is_same = (one.cents, _place(one), one.status) == (other.cents, _place(other), other.status)
    said = ((getattr(one, name), getattr(other, name)) for name in _DESCRIBED)
    is_same = is_same and all(pd.isna(a) or pd.isna(b) or _alike(a, b) for a, b in said)
    return is_same and not any(abs(a - b) > 1e-3 * abs(a) for a, b in terms)


def _alike(one: object, other: object) -> bool:
    return one == other or header_key(one) == header_key(other)


def _not_cancelled(rows: list[Row], verdicts: _Verdicts) -> list[Row]:
    """A cancelled row leaves. It takes the rows before it along, if it cancels the policy."""
    live: list[Row] = []
    for row in rows:
        if row.status == "active":
            live.append(row)
        if row.status != "cancelled" or not live:
            continue
        is_later = row.version > live[-1].version
        same = [other for other in live if other.cents == abs(row.cents)]
        is_whole = abs(row.cents) in (0, _total(live)) or (is_later and live[-1] in same)
        if is_whole and (is_later or row.cents < 0):
            ended = live
        elif same and (row.cents < 0 or row.movement == "cancelled"):
            ended = same[-1:]
        elif verdicts.rule == "replace":
            ended = live if is_later or len(live) == 1 else same[-1:]
        elif row.cents < 0 and (verdicts.rule == "add" or row.movement == "cancelled"):
            verdicts.leaving[row.Index] = ""  # type: ignore[assignment]
            live.append(row)
            continue
        elif verdicts.rule is None and (is_later or is_whole or same or row.cents < 0):
            raise verdicts.question(
                live[-1], row, tr("as cancelled, which may end all of it or not")
            )
        else:
            continue
        verdicts.book(ended, "cancelled")
        live = [other for other in live if other.Index not in {gone.Index for gone in ended}]
    return live


def _without_reversals(rows: list[Row], verdicts: _Verdicts) -> list[Row]:
    """Take out each negative row with the row that it undoes."""
    left = {row.Index: row for row in rows}
    for reversal in (row for row in rows if row.cents < 0):
        undone = (
            r for r in left.values() if (r.cents, _place(r)) == (-reversal.cents, _place(reversal))
        )
        if (row := next(undone, None)) is not None:
            del left[row.Index], left[reversal.Index]
    verdicts.book((r for r in rows if r.Index not in left), "superseded" if left else "cancelled")
    return list(left.values())


def _add(rows: list[Row], verdicts: _Verdicts) -> None:
    """Join the rows that take cover away, or leave it as it is, to those that give it."""
    products = [header_key(r.product) for r in rows if r.cents > 0 and not pd.isna(r.product)]

    def risk(row: Row) -> Hashable:
        # A row that cancels a part was not placed, and belongs with the first.
        place, product = _place(row if row.status == "active" else rows[0]), header_key(row.product)
        return place, product if product in products else "".join(products[:1])

    for group in _grouped(rows, risk):
        if _total(group) < 0:
            raise InputError(
                tr(
                    '{source}: the sum insured of policy "{policy_id}" is below 0. Add the '
                    "row that it reverses, or correct it.",
                    source=group[-1].source,
                    policy_id=group[-1].policy_id,
                )
            )
        if _total(group) == 0:
            verdicts.book(group, "cancelled")
        elif len(group) > 1:
            verdicts.joined.append([row.Index for row in group])


def _endorse(rows: list[Row], verdicts: _Verdicts) -> None:
    versions = _grouped(rows, lambda row: row.version)
    if len(versions) == 1:
        is_unmarked = len(rows) > 1 and not all(row.is_marked for row in rows)
        if is_unmarked and verdicts.rule == "replace" and verdicts.is_one_file:
            for before, after in pairwise(rows):
                verdicts.supersede([before], [after])
        elif is_unmarked and not verdicts.rule and not any(row.lon < 0 for row in rows):
            verdicts.items.append(rows[1])
        return
    if verdicts.rule == "add":
        if all(len(version) == 1 for version in versions):
            _add(rows, verdicts)
        return
    for before, after in pairwise(versions):
        if verdicts.rule is None and not _restates(before, after, verdicts):
            raise verdicts.question(
                before[0], after[0], tr("with its new total or only the change")
            )
        verdicts.supersede(before, after)


def _restates(before: list[Row], after: list[Row], verdicts: _Verdicts) -> bool:
    if len(before) != len(after) or after[0].movement == "change":
        return False
    if after[0].movement == "replace":
        return True
    is_moved = set(map(_place, before)) != set(map(_place, after))
    if _total(after) == _total(before) and not is_moved:
        return True
    verdicts.presumed.append(after[0])
    is_large = _total(after) >= _RESTATED_SHARE * _total(before)
    return is_large and not is_moved and not verdicts.has_increments


def _applied(rows: pd.DataFrame, verdicts: _Verdicts) -> pd.DataFrame:
    """Fill the gaps of a row from its copy, and make one row of those that are joined."""
    described = [name for name in rows if name in _DESCRIBED or name.startswith(KEPT)]
    details = rows.columns.intersection([*_DETAILS, *described])
    if verdicts.copies:
        copies = rows.loc[list(verdicts.copies.values()), details].set_axis(list(verdicts.copies))
        for name in details:
            rows[name] = rows[name].where(rows[name].notna(), copies[name].reindex(rows.index))
    _inherit(rows, verdicts.restated, described)
    if not verdicts.joined:
        return rows
    head = pd.Series({index: group[0] for group in verdicts.joined for index in group})
    parts = rows.loc[head.index]
    amounts = parts["sum_insured"]
    joined = parts[details].where(amounts > 0).groupby(head).last()
    # An endorsement that moves no money may still change a date or a broker.
    joined[described] = parts[described].where(amounts >= 0).groupby(head).last()
    if "cover_start" in details:
        joined["cover_start"] = parts["cover_start"].groupby(head).min()
    repeatable = ["area_ha", "replanting_limit", "deductible_amount"]
    for name in details.intersection(["premium", "indemnity", *repeatable]):
        signed = parts[name].where(amounts >= 0, -parts[name].abs())
        joined[name] = signed.groupby(head).sum(min_count=1).clip(lower=0)
        if name in repeatable:
            # What every row repeats is the policy's, not a change.
            given = parts[name].groupby(head)
            joined[name] = joined[name].mask(given.min() == given.max(), given.max())
    joined["sum_insured"] = (amounts * 100).round().groupby(head).sum() / 100
    joined["rows"] = head.groupby(head).size()
    for name in joined:
        rows.loc[joined.index, name] = joined[name]
    return rows.drop(head.index.difference(joined.index))


def _inherit(rows: pd.DataFrame, restated: dict[int, int], described: list[str]) -> None:
    """What an endorsement leaves blank stays as it was. Terms that go together stay together."""
    alone = [*described, "floor_kg_ha", "reducer", "replanting_limit"]
    groups = [rows.columns.intersection(g) for g in (_YIELDS, _DEDUCTIBLES, *([n] for n in alone))]
    waiting = pd.Series(restated, dtype="int64")
    while len(waiting):
        is_next = ~waiting.isin(waiting.index)
        ready, waiting = waiting[is_next], waiting[~is_next]
        for names in filter(len, groups):
            blank = ready[rows.loc[ready.index, names].isna().all(axis=1)]
            for name in names if len(blank) else ():
                rows.loc[blank.index, name] = rows.loc[blank, name].to_numpy()


def _notices(verdicts: _Verdicts) -> list[Notice]:
    def about(rows: list[Row]) -> dict[str, object]:
        return {"count": len(rows), "policy": rows[0].policy_id, "setting": verdicts.setting}

    notices = []
    if verdicts.presumed:
        notices.append(
            Notice(
                "{count:,} {count:endorsement was|endorsements were} taken to restate the whole "
                'sum insured, as for policy {policy}. For increments, set {setting} to "add".',
                about(verdicts.presumed),
                serious=True,
            )
        )
    if verdicts.items:
        notices.append(
            Notice(
                "{count:,} {count:policy has|policies have} several rows in one municipality, such "
                "as {policy}. All were counted, as items. If the last restates the others, set "
                '{setting} to "replace".',
                about(verdicts.items),
                serious=True,
            )
        )
    return notices
