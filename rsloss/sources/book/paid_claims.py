"""Paid claims, in money or as counts, from lists of policies or totals by municipality."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.book_currency import refuse_other_currency
from rsloss.sources.book.book_rows import Book, read_book
from rsloss.sources.book.book_words import answer_in
from rsloss.sources.book.doubtful_cells import emptied, rows_named
from rsloss.sources.places.gazetteer import UNPLACED, Gazetteer
from rsloss.sources.reading import Part, Reading
from rsloss.sources.tables.layout import Layout
from rsloss.sources.tables.opening import Paths
from rsloss.sources.tables.stated_units import money_multiples
from rsloss.sources.tables.table import Table, each_distinct
from rsloss.sources.tables.typed_values import season_label
from rsloss.speech import tr

_SUMS = ["sum_insured", "indemnity", "policies", "policies_counted", "policies_paid"]
_TERMS = [
    "policy_id",
    "coverage",
    "expected_kg_ha",
    "guaranteed_kg_ha",
    "deductible",
    "product",
    "floor_kg_ha",
    "reducer",
    "deductible_amount",
]
_STRAY_SHARE = 0.05
_OF_ONE_FARM = ["policy_id", "expected_kg_ha", "guaranteed_kg_ha"]


def read_claims(
    paths: Paths,
    *,
    crop: str | None,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    layout: Layout | None = None,
) -> Reading:
    """The rows of `read_claim_rows` that have a municipality, totalled by it and by season."""
    reading = read_claim_rows(paths, crop=crop, places=places, state=state, layout=layout)
    rows, notices = reading.table, list(reading.notices)
    if len(unplaced := rows[rows["ibge_code"].isna()]):
        notices.append(
            Notice(
                "Claims on a sum insured of {amount:,.0f} lie in no known municipality and are "
                "left out.",
                {"amount": float(unplaced["sum_insured"].sum())},
            )
        )
    rows = rows.drop(unplaced.index).astype({"ibge_code": "int64"})
    groups = rows.groupby(["ibge_code", "season"])
    totals = groups[_SUMS].sum(min_count=1).reset_index()
    totals["indemnity"] = totals["indemnity"].where(
        groups["indemnity"].count().eq(groups.size()).array
    )
    totals.insert(1, "municipality", groups["municipality"].first().to_numpy())
    return Reading(totals, tuple(notices), reading.columns)


def read_claim_rows(
    paths: Paths,
    *,
    crop: str | None,
    places: pd.DataFrame | None = None,
    state: str | int | None = None,
    currency: str | None = None,
    layout: Layout | None = None,
) -> Reading:
    """The rows in force, of every season. The files must hold unpaid policies too.

    The columns are `ibge_code` (missing if unplaced), `municipality`, `season`, `sum_insured`,
    `indemnity`, `policies`, `policies_paid` out of `policies_counted`, whichever terms the files
    state, and `source`. Money or counts that a file does not give are NaN.
    """
    gazetteer = Gazetteer(places, state)
    book = read_book(paths, kind="claims", crop=crop, gazetteer=gazetteer, layout=layout)
    for part in book.parts if currency else ():
        _note_other_currency(part, currency)
    book = replace(book, parts=[Part(part.table, _claims(part)) for part in book.parts])
    ledger = book.in_force(book.ledger())
    rows = ledger.table.astype({"season": "int64", "ibge_code": "Int64"})
    # Only now have a policy's endorsements been joined to it.
    by_money = rows["is_policy"] & rows["policies_paid"].isna() & rows["indemnity"].notna()
    rows.loc[by_money, "policies_paid"] = 1.0 * (rows["indemnity"] > 0)
    rows["policies_counted"] = rows["policies_counted"].where(rows["policies_paid"].notna())
    notices = (*ledger.notices, *_caveats(book, rows))
    rows["ibge_code"] = rows["ibge_code"].replace(UNPLACED, pd.NA)
    terms = [name for name in _TERMS if name in rows and rows[name].notna().any()]
    table = rows[["ibge_code", "municipality", "season", *_SUMS, *terms, "source"]]
    table = table.fillna({"product": ""})
    return Reading(table.reset_index(drop=True), notices, ledger.columns)


def _note_other_currency(part: Part, currency: str | None) -> None:
    """Payments are only ever set against the same file's sums insured, so any currency will do."""
    try:
        refuse_other_currency(part, currency)
    except InputError:
        part.table.notices.append(
            Notice(
                "{file} is not all in {currency}. Its amounts are shown as they are, unconverted.",
                {"file": part.table.title, "currency": currency},
                serious=True,
            )
        )


def _claims(part: Part) -> pd.DataFrame:
    table, rows = part.table, part.frame
    for name in ("sum_insured", "season"):
        if name not in rows or rows[name].isna().all():
            raise InputError(
                tr(
                    "{name} gives no {name2}. Add it, or set {setting}.{name2}.",
                    name=table.name,
                    name2=name,
                    setting=table.setting("columns"),
                )
            )
    is_policy = "policies" not in rows and (
        rows.columns.isin(_OF_ONE_FARM).any() or _is_flagged(table)
    )
    policies = rows.get("policies", pd.Series(1.0 if is_policy else np.nan, rows.index))
    counted, paid = _counts(table, policies.reindex(range(len(table))).to_numpy(float))
    rows = rows.assign(
        policies=policies, policies_counted=counted, policies_paid=paid, is_policy=is_policy
    )
    rows["indemnity"] = _indemnities(table, rows)
    if rows[["indemnity", "policies_paid"]].isna().all(axis=None):
        raise InputError(
            tr(
                "{name} gives no indemnity, and no count of policies paid. Add either, or "
                "set {setting}.indemnity or {setting}.policies_paid.",
                name=table.name,
                setting=table.setting("columns"),
            )
        )
    return rows


def _is_flagged(table: Table) -> bool:
    """Whether the claims are marked with yes or no, as only single policies can be."""
    texts = pd.unique(table.text("policies_paid"))
    return any(answer_in(text) for text in texts if text[:1].isalpha())


def _counts(table: Table, policies: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """The policies counted and those of them that were paid, for each row of the table."""
    counted, paid = policies, np.full(len(table), np.nan)
    remedy = "" if "indemnity" in table else tr("Give the policies paid, out of those counted.")
    if "policies_counted" in table:
        counted = table.figures("policies_counted")
        counted = emptied(table, "policies_counted", counted, counted >= 0, remedy)
    if "policies_paid" in table:
        if _is_flagged(table):
            said = each_distinct(table.text("policies_paid"), lambda text: answer_in(text) or text)
            paid = np.select([said == "yes", np.isin(said, ["no", ""])], [counted, 0], np.inf)
        else:
            paid = table.figures("policies_paid")
        paid = emptied(table, "policies_paid", paid, (paid >= 0) & ~(paid > counted), remedy)
        if (is_alone := ~np.isnan(paid) & np.isnan(counted)).any():
            table.notices.append(
                Notice(
                    "{file}: the policies paid are not used in {count:,} {count:row|rows} with no "
                    "number of policies: {rows}.",
                    rows_named(table, is_alone),
                )
            )
    return pd.Series(counted), pd.Series(paid).where(counted > 0)


def _indemnities(table: Table, rows: pd.DataFrame) -> pd.Series:
    """A blank is unpaid, unless the row had claims, or is a total of a season with no amounts."""
    amounts = rows.get("indemnity", pd.Series(np.nan, rows.index))
    if amounts.isna().all():
        return amounts
    has_money = amounts.notna().groupby(rows["season"]).transform("any") | rows["is_policy"]
    is_unpaid = amounts.isna() & has_money & ~(rows["policies_paid"] > 0)
    if blank := int((is_unpaid & (rows["status"] == "active")).sum()):
        table.notices.append(
            Notice(
                "{file}: {count:,} {count:row gives|rows give} no indemnity and "
                "{count:counts|count} as unpaid.",
                {"file": table.title, "count": blank},
            )
        )
    return amounts.mask(is_unpaid, 0.0)


def _caveats(book: Book, rows: pd.DataFrame) -> Iterator[Notice]:
    """What would make the files' payments a wrong measure of the book's."""
    for part in book.parts:
        table, void = part.table, part.frame.index[part.frame["status"] != "active"]
        if "indemnity" in table and len(void):
            amounts = table.figures("indemnity") * money_multiples(table, "indemnity")
            if amount := float(np.nan_to_num(amounts[void], posinf=0).sum()):
                yield Notice(
                    "{file}: {amount:,.0f} paid on rows that are not in force is left out.",
                    {"file": table.title, "amount": amount},
                    serious=True,
                )
    if len(over := rows[rows["indemnity"] > rows["sum_insured"] + 1]):
        excess = float((over["indemnity"] - over["sum_insured"]).sum())
        yield Notice(
            "{count:,} {count:row|rows} of the claims paid more than the sum insured, by "
            "{amount:,.0f} in all, starting at {source}. The amounts were kept.",
            {"count": len(over), "amount": excess, "source": over["source"].iloc[0]},
            serious=bool(excess > _STRAY_SHARE * rows["indemnity"].sum()),
        )
    totals = rows[~rows["is_policy"] & (rows["ibge_code"] != UNPLACED)]
    places = totals.drop_duplicates(["part", "ibge_code", "season"])
    if len(shared := places[places.duplicated(["ibge_code", "season"])]):
        yield Notice(
            "Several claims files give totals for the same municipalities in {seasons}. They are "
            "taken as separate books, and added up.",
            {"seasons": ", ".join(map(season_label, sorted(shared["season"].unique())))},
            serious=True,
        )
    seasons = rows.groupby("season")[["policies_paid", "policies_counted"]].sum()
    if (seasons["policies_paid"] == seasons["policies_counted"]).all() and seasons.any(axis=None):
        yield Notice(
            "Every policy in the claims files was paid. They must list the unpaid policies too, "
            "or the payments will be set against too small a sum insured.",
            serious=True,
        )
