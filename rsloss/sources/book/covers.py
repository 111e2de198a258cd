"""A policy's covers, where a book gives each a row. Only the harvest's limit is the sum insured."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources.book.ledger import Ledger
from rsloss.sources.book.products import recognise
from rsloss.sources.places.gazetteer import listed
from rsloss.sources.tables.table import each_distinct
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import tr

COVERS = ("harvest", "replanting", "other")
REPLANTING = "replant|ressemeadura|resemeadura|reseed"
_BASIC = r"\b(basic[ao]?|principal|main|harvest|colheita|producao|seca|estiagem|drought)\b"
_PERILS = r"\b(granizo|hail|geadas?|frost|incendio|fire|vendaval|ventos?|tromba|chuvas?|raio)\b"
_OTHER = (
    r"\b(adiciona(l|is)|additional|acessoria|qualidade|quality|germinacao|emergencia|salvamento"
    r"|vida|prestamista|maquinas|despesas)\b"
)
_BOTH = rf"\b(com|sem|e|mais|with|without|and) (\w+ )?({REPLANTING})"


def cover_named(text: str) -> str | None:
    """The cover that a name means. A `peril` may be a policy's only cover, or one added to it.

    >>> [cover_named(c) for c in ("Básica", "Adicional de replantio", "Básica + replantio")]
    ['harvest', 'replanting', 'harvest']
    >>> [cover_named(c) for c in ("Perda de qualidade", "Granizo", "Ouro")]
    ['other', 'peril', None]
    """
    words = fold(re.sub("[+/,]", " mais ", text))
    is_main = re.search(_BASIC, words) or recognise(words.split(" replant")[0]) not in (
        None,
        "named_perils",
    )
    if re.search(REPLANTING, words):
        if not re.search(_BOTH, words):
            return "replanting"
        return cover_named(re.sub(f"{_BOTH}\\w*", "", words))
    if re.search(_OTHER, words):
        return None if re.search(r"\bbasic", words) else "other"
    if is_main:
        return "harvest"
    return "peril" if re.search(_PERILS, words) or recognise(words) else None


def with_covers_folded(ledger: Ledger, setting: str) -> Ledger:
    """The ledger with a row for each harvest cover, which takes in the policy's other covers.

    Rows in force come with `cover`, `cover_name`, and the code of their `contract`.
    """
    rows = ledger.table
    if "cover" not in rows:
        return ledger
    # A row with no policy number is a contract by itself.
    contract = rows["contract"].where(rows["contract"] >= 0, -1 - np.arange(len(rows)))
    rows = rows.assign(contract=contract, cover=rows["cover"].fillna("harvest"))
    rows = rows.assign(cover_name=rows["cover_name"].fillna(""))
    notices = _unknown_covers(rows, setting)
    is_main = rows["cover"].isin(["harvest", "unknown"])
    # With no other cover of the harvest, the peril with the largest limit is the policy.
    perils = rows[(rows["cover"] == "peril") & ~contract.isin(contract[is_main])]
    largest = (
        perils.sort_values(["sum_insured", "cover_name"])
        .groupby("contract")["cover_name"]
        .transform("last")
    )
    is_peril = pd.Series(
        rows.index.isin(perils.index[perils["cover_name"] == largest.reindex(perils.index)]),
        rows.index,
    )
    is_main |= is_peril
    rows = _taking_in(_with_products_of_covers(rows, is_peril), is_main)
    if not is_main.all():
        others = rows[~is_main]
        alone = others[~others["contract"].isin(contract[is_main])]
        notices.append(
            Notice(
                "Limits of {amount:,.0f} are of other covers than the harvest's ({names}). They "
                "are not added to the sum insured.",
                {
                    "amount": float(others["sum_insured"].sum()),
                    "names": listed(others["cover_name"].unique()),
                },
            )
        )
        if len(alone):
            notices.append(
                Notice(
                    "{count:,} {count:row|rows} of other covers {count:belongs|belong} to no "
                    "harvest cover in force, starting at {source}, and {count:is|are} left out "
                    "with {count:its|their} premium.",
                    {"count": len(alone), "source": alone["source"].iloc[0]},
                    serious=True,
                )
            )
    ledger = replace(ledger, table=rows, notices=(*ledger.notices, *notices))
    return ledger.without(~is_main, "other_cover")


def _unknown_covers(rows: pd.DataFrame, setting: str) -> list[Notice]:
    """A policy's only cover is its harvest's. Beside another, an unknown one must be explained."""
    if not (is_unknown := rows["cover"] == "unknown").any():
        return []
    mains = rows[is_unknown | (rows["cover"] == "harvest")]
    is_one_of_several = mains.groupby("contract")["cover_name"].transform("nunique") > 1
    if len(doubtful := mains[is_one_of_several & (mains["cover"] == "unknown")]):
        raise InputError(
            tr(
                '{source}: the cover "{name}" may or may not add to the limit of the harvest. Set '
                '{setting}."{name}" to "harvest", "replanting" or "other".',
                source=doubtful["source"].iloc[0],
                name=doubtful["cover_name"].iloc[0][:60],
                setting=setting,
            )
        )
    return [
        Notice(
            "These covers are unknown, and were taken as the harvest's: {names}. Confirm them in "
            "{setting}.",
            {"names": listed(rows["cover_name"][is_unknown].unique()), "setting": setting},
            serious=True,
        )
    ]


def _with_products_of_covers(rows: pd.DataFrame, is_peril: pd.Series) -> pd.DataFrame:
    """A cover such as "Granizo" or "Faturamento" says how its policy is settled."""

    def wordings(names: pd.Series) -> np.ndarray:
        return each_distinct(names.to_numpy(object), lambda name: recognise(name) or "")

    products = rows.reindex(columns=["product"])["product"].astype(object).fillna("")
    of_cover = wordings(rows["cover_name"])
    is_told = (products == "") & (of_cover != "") & (of_cover != "yield")
    is_told = is_told & (rows["cover"] == "harvest") | is_peril & (
        wordings(products) != "named_perils"
    )
    if not is_told.any():
        return rows
    named = products.mask(is_told | (products == "") & (of_cover == "yield"), rows["cover_name"])
    return rows.assign(product=named)


def _taking_in(rows: pd.DataFrame, is_main: pd.Series) -> pd.DataFrame:
    """Give each harvest cover the other covers of its item, or its share of its policy's."""
    items = rows.reindex(columns=["item_key"])["item_key"].astype(object).fillna("").str.strip("|")
    of_item = rows.groupby([rows["contract"], items], sort=False).ngroup()
    has_own = of_item.isin(of_item[is_main]) & (items != "")
    sums = rows["sum_insured"].where(is_main, 0)
    amounts = rows.reindex(columns=["premium", "indemnity", "replanting_limit"]).astype(float)
    added = amounts.assign(
        replanting_limit=rows["sum_insured"].where(rows["cover"] == "replanting")
    )
    taken = amounts * np.nan
    for group, is_taken in ((of_item, has_own), (rows["contract"], ~has_own)):
        share = (sums / sums.groupby(group).transform("sum")).fillna(0)
        theirs = added.where(~is_main & is_taken, axis=0)
        for name in ("premium", "indemnity"):
            # An amount that the harvest's row gives too is the policy's, repeated.
            ours = amounts[name].where(is_main).groupby(group)
            is_repeated = [(theirs[name] - ours.transform(f)).abs() < 0.005 for f in ("sum", "max")]
            theirs[name] = theirs[name].mask(is_repeated[0] | is_repeated[1])
        totals = theirs.groupby(group).sum(min_count=1).reindex(group).set_axis(rows.index)
        taken = taken.add(totals.mul(share, axis=0), fill_value=0)
    folded = amounts.add(taken, fill_value=0)
    # A limit that has both a column and a row is one limit.
    folded["replanting_limit"] = taken["replanting_limit"].fillna(amounts["replanting_limit"])
    return rows.assign(**folded.dropna(axis=1, how="all").where(is_main, amounts, axis=0))
