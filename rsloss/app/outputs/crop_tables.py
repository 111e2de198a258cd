"""The results of several crops as one set of tables, with a `crop` column."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from rsloss.app.results import ALL, Results
from rsloss.ledger.reconciling import of_one_crop
from rsloss.notices import Notice
from rsloss.sources.crops import CROP_TABLE

_SHARED_BY_CROPS = ("dispatch", "dispatch_backlog", "adjusters", "adjuster_backlog", "visits")
"""These are planned for the whole book at once, and each row names its crop."""


def combine(whole: Results, crops: dict[str, Results]) -> Results:
    """The book's rows go under `all`, except by municipality, where they would count twice."""
    pieces = defaultdict(list)
    for crop, results in ({ALL: whole} | crops).items():
        for name, table in results.tables.items():
            if name.endswith("columns"):
                pieces[name] = [whole[name]]
            elif crop != ALL or "ibge_code" not in table or name in _SHARED_BY_CROPS:
                pieces[name].append(_labelled(name, table, crop))
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in pieces.items()}
    if "unmatched_claims" in tables:
        lists = [own["unmatched_claims"] for own in crops.values() if "unmatched_claims" in own]
        tables["unmatched_claims"] = _in_no_reserve(tables["unmatched_claims"], len(lists))
    notices = sorted([*whole.notices, *_notices(crops)], key=lambda notice: not notice.serious)
    left_out = {
        n: table for n, table in tables.items() if n.endswith(("excluded", "unmatched_claims"))
    }
    page = replace(whole, tables=whole.tables | left_out, notices=notices)
    crops = {crop: _with_its_share(own, whole, crop) for crop, own in crops.items()}
    facts = {name: fact for name, fact in whole.facts.items() if name != "farm_spread"}
    facts["crops"] = {crop: results.facts for crop, results in crops.items()}
    return replace(page, tables=tables, facts=facts, parts={ALL: page} | crops)


def _with_its_share(own: Results, whole: Results, crop: str) -> Results:
    shared = {name: whole[name] for name in _SHARED_BY_CROPS if name in whole}
    rows = {name: t[t["crop"] == crop].reset_index(drop=True) for name, t in shared.items()}
    if "adjusters" in rows:  # The bases that serve the crop, with all their people and work.
        bases = whole["adjuster_bases"]
        rows["adjuster_bases"] = bases.merge(
            rows["adjusters"][["scenario", "base"]].drop_duplicates()
        )
    return replace(own, tables=own.tables | rows)


def _labelled(name: str, table: pd.DataFrame, crop: str) -> pd.DataFrame:
    if name.endswith("reconciliation") and crop != ALL:
        table = of_one_crop(table)
    if "crop" in table:
        return table
    table = table.copy(deep=False)
    table.insert(2 if "ibge_code" in table else 0, "crop", crop)
    return table


def _in_no_reserve(unmatched: pd.DataFrame, crops: int) -> pd.DataFrame:
    """A register's rows that no crop took, each once, under its own crop if it has one."""
    theirs = unmatched["reason"] == "other_crop"
    everywhere = unmatched.groupby("source")["source"].transform("size") == crops
    rows = unmatched.assign(theirs=theirs)[everywhere | ~theirs].sort_values(
        "theirs", kind="stable"
    )
    return rows.drop_duplicates("source").drop(columns="theirs").sort_index(ignore_index=True)


def _notices(crops: dict[str, Results]) -> Iterator[Notice]:
    """What is said of every crop is said once. The reconciliation tells of other crops' rows."""
    for number, (crop, results) in enumerate(crops.items()):
        for notice in results.notices:
            if all(notice in other.notices for other in crops.values()):
                yield from [notice] if number == 0 else []
            elif "of other crops" not in str(notice):
                values = {"crop": CROP_TABLE[crop].title, "notice": notice}
                yield Notice("{crop}: {notice}", values, notice.serious)
