"""Gather the stages' results into the named tables, facts and notices that users get."""

from collections import defaultdict
from typing import Any

import pandas as pd

from rsloss.app.findings import Findings
from rsloss.app.inputs import Inputs
from rsloss.app.language import Language
from rsloss.app.results import Results
from rsloss.app.stages.job import Job
from rsloss.notices import Notice
from rsloss.published import LeftOut

OF_EITHER_COMMAND = ("reconciliation", "columns", "excluded")
"""A run and a back-test can share a folder, so the back-test gives these its own prefix."""


def assemble(job: Job, found: Findings) -> Results:
    pieces = defaultdict(list)
    for name, table in (*found.outputs("table"), ("excluded", _excluded(job, found))):
        own = job.command == "backtest" and name in OF_EITHER_COMMAND
        pieces[f"backtest_{name}" if own else name].append(_named(job.inputs, table))
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in pieces.items()}
    facts: dict[str, Any] = {}
    for name, fact in found.outputs("fact"):
        facts[name] = facts[name] | fact if name in facts else fact
    details = dict(found.outputs("detail"))
    if (places := _mapped_places(job.inputs, tables)) is not None:
        details["places"] = places
    if len(job.study.crops) == 1 and found.has_register and (register := job.inputs.register):
        details["register"] = register.table
    notices: list[Notice] = []
    for part in found.parts():
        notices.extend(notice for notice in part.notices if notice not in notices)
    notices.sort(key=lambda notice: not notice.serious)
    return Results(job.study, job.command, job.folder, tables, details, facts, notices, found)


def _named(inputs: Inputs, table: pd.DataFrame) -> pd.DataFrame:
    """A table by municipality starts with its code and name."""
    if "ibge_code" not in table:
        return table
    places, codes = table["ibge_code"].factorize()
    names = inputs.names.reindex(codes).astype("str").array
    table = table.assign(municipality=names.take(places, allow_fill=True))
    first = ["ibge_code", "municipality"]
    return table[[*first, *table.columns.drop(first)]]


def _excluded(job: Job, found: Findings) -> pd.DataFrame:
    """What each stage left out. Of whole municipalities, only those in the scope matter."""
    rows = [row for part in found.parts() for row in part.left_out]
    table = pd.DataFrame(rows, columns=LeftOut._fields)
    table = table.astype({"ibge_code": "Int64", "sum_insured": float})
    whole = table["sum_insured"].isna()
    if found.insured:
        insured = table["ibge_code"].map(found.insured.sum_insured).astype(float).fillna(0)
        table = table.fillna({"sum_insured": insured})
    table = table[~whole | table.index.isin(job.inputs.within_scope(table).index)]
    t = Language(job.study.study.language, job.study.study.currency)
    table = table.assign(reason=table["reason"].map(t.notice).astype("str"))
    return table[["ibge_code", "stage", "sum_insured", "reason"]]


def _mapped_places(inputs: Inputs, tables: dict[str, pd.DataFrame]) -> Any:
    """The scope's municipalities that have results, and those lying among them."""
    if inputs.places is None:
        return None
    places = inputs.within_scope(inputs.places)
    shown = [table for name, table in tables.items() if "excluded" not in name]
    codes = {
        code for table in shown for code in table.get("ibge_code", pd.Series()).dropna().unique()
    }
    with_results = places["ibge_code"].isin(codes)
    if not with_results.any():
        return places if len(places) else inputs.places
    west, south, east, north = places[with_results].total_bounds
    return places[
        with_results | places["lon"].between(west, east) & places["lat"].between(south, north)
    ]
