"""Make a run into a valuation: its views are worked out once, so that each opens at once."""

import datetime as dt
import json
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from rsloss.app.outputs.folder import LASTING
from rsloss.app.page.valuations import ABOUT, FOLDER, VIEWS, Valuation, fingerprint, valuations
from rsloss.app.page.workspace import Workspace, numbered
from rsloss.app.report.contents import contents, plain_section
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Section
from rsloss.app.report.svg_maps import choropleth
from rsloss.app.results import ALL, Results
from rsloss.app.reuse.step_cache import CACHE
from rsloss.sources import state_of
from rsloss.sources.tables.typed_values import fold
from rsloss.speech import LANGUAGES

_READ = ("exposure", "claims_to_date")
_OF_A_PLACE = ("yield_forecast", "forecast_reasons")
_INDEXED = ("policy_id", "ibge_code")


def prepare(workspace: Workspace) -> tuple[Path, int | None]:
    """An output folder that remembers the valuation to compare with, and that one's number.

    It is the last one of an earlier date, so that trying a treaty keeps the week's movement.
    A study with no date follows its latest data, and is compared with the latest valuation.
    """
    draft, kept = workspace.inside(FOLDER, ".draft"), valuations(workspace)
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir(parents=True)
    if not kept:
        return draft, None
    study = workspace.study()[0]
    forecasts = [own.losses for own in map(study.for_crop, study.crops)] if study else []
    day = str(max((each.as_of for each in forecasts if each and each.as_of), default=""))
    earlier = [each for each in kept if each.valued_on and each.valued_on < day]
    base = max(reversed(earlier), key=lambda each: each.valued_on or "", default=kept[-1])
    if (cache := kept[-1].folder / CACHE).is_dir():
        shutil.copytree(cache, draft / CACHE)
    if not (base.folder / LASTING).is_dir():
        return draft, None
    shutil.copytree(base.folder / LASTING, draft / LASTING)
    shutil.copyfile(base.folder / "run.json", draft / "run.json")
    return draft, base.number


def keep(
    workspace: Workspace, draft: Path, results: Results, text: str, compared_with: int | None
) -> None:
    parts = results.parts or {results.study.crop: results}
    whole, study = parts.get(ALL, results), results.study.study
    views, tables = dict(_views(parts)), dict(_tables(whole, parts))
    with closing(sqlite3.connect(draft / VIEWS)) as store, store:
        store.execute("CREATE TABLE views (name TEXT PRIMARY KEY, json TEXT)")
        store.executemany("INSERT INTO views VALUES (?, ?)", _as_json(views))
        for name, table in tables.items():
            table.to_sql(name, store, index=False)
            for column in (column for column in _INDEXED if column in table):
                store.execute(f"CREATE INDEX {name}_{column} ON {name} ({column})")
    total = whole.tables.get("reserve_total", pd.DataFrame()).head(1)
    days = results.tables.get("season_runs", pd.DataFrame(columns=["run", "as_of"]))
    days = days.loc[days["run"] == days["run"].max(), "as_of"].dropna()
    sources = results.details["sources"]
    about = Valuation(
        name=results.study.name,
        currency=study.currency,
        simulated=study.simulated,
        created=dt.datetime.now().isoformat(timespec="minutes"),
        valued_on=f"{days.max():%Y-%m-%d}" if len(days) else None,
        compared_with=compared_with,
        study_sha256=fingerprint(text),
        files=[
            Path(name).name
            for key, name in zip(sources["input"], sources["file"], strict=True)
            if key.removeprefix("inputs.") in _READ
        ],
        figures=next(iter(total.select_dtypes("float").to_dict("records")), {}),
        parts={part: views["en", part, ""]["sections"] for part in parts},
        columns={name: list(table.columns) for name, table in tables.items()},
    )
    (draft / ABOUT).write_text(about.model_dump_json(indent=1), encoding="utf-8")
    (draft / "study.toml").write_bytes(text.encode())
    earlier = valuations(workspace)
    draft.rename(draft.with_name(f"{max(numbered(draft.parent), default=0) + 1:04}"))
    for each in earlier:
        with suppress(OSError):
            shutil.rmtree(each.folder / CACHE)


def _as_json(views: dict[tuple[str, ...], Any]) -> Iterator[tuple[str, str]]:
    for name, view in views.items():
        yield "/".join(name), json.dumps(view, default=lambda number: number.item())


def _views(parts: dict[str, Results]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """By language, part and section. Under no section stands what a part's sections share."""
    for part, results in parts.items():
        for code in LANGUAGES:
            context = Context(results, code)
            shown = contents(context)
            sections = [*shown.pop("sections"), *_map(context)]
            yield ("outlines", part), shown.pop("outlines")
            titles = {section["key"]: section["title"] for section in sections}
            yield (code, part, ""), shown | {"sections": list(titles), "titles": titles}
            yield from (((code, part, section["key"]), section) for section in sections)


def _map(c: Context) -> Iterator[dict[str, Any]]:
    whole = c.results.details.get("reserve_by_place")
    rows = c.results.tables.get("reserve") if whole is None else whole.reset_index()
    if c.atlas and rows is not None:
        block = choropleth(
            c.t,
            c.atlas,
            rows.rename(columns={"paid": "paid_to_date"}).dropna(subset="ibge_code"),
            ["expected_ultimate", "paid_to_date", "outstanding", "ibnr"],
            title=c.t("Expected ultimate by municipality"),
            reading=c.t("Choose a municipality to see its policies."),
        )
        yield plain_section(Section("map", "", [block]))


def _tables(whole: Results, parts: dict[str, Results]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows that the user goes through, from a state to a policy, for all the crops."""
    pieces: dict[str, list[pd.DataFrame]] = {}
    for crop, results in parts.items():
        for name, table in _of_crop(results) if crop != ALL else ():
            pieces.setdefault(name, []).append(table.assign(crop=table.get("crop", crop)))
    for name in ("breakdown", "dispatch"):
        if name in whole:
            pieces[name] = [whole[name]]
    for name, tables in pieces.items():
        table = pd.concat(tables, ignore_index=True)
        if name == "claims":  # Each crop reads the whole register, and sets the others' aside.
            table = table.sort_values("set_aside", key=lambda why: why == "other_crop")
            table = table.drop_duplicates(["source", "cover"]).sort_index()
        yield name, table


def _of_crop(results: Results) -> Iterator[tuple[str, pd.DataFrame]]:
    if "reserve" not in results or results.season_money is None:
        return
    level = results["reserve_total"]["coverage"].fillna(0).iloc[0]

    def as_reserved(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["coverage"].fillna(0) == level] if "coverage" in table else table

    places = as_reserved(results["reserve"])
    for table in (results.season_money, *map(results.tables.get, _OF_A_PLACE)):
        if table is not None:
            new = ["ibge_code", *table.columns.difference(places.columns)]
            places = places.merge(as_reserved(table)[new], on="ibge_code", how="left")
    states = (state_of(code) for code in places["ibge_code"].fillna(0))
    yield (
        "places",
        places.assign(
            state=[state.abbreviation if state else "" for state in states],
            plain_name=places["municipality"].fillna("").map(fold),
        ),
    )
    insured = results.findings and results.findings.insured
    if insured and "policy_reserves" in results and "policy_id" in insured.policies:
        policies = _beside(results["policy_reserves"], insured.policies)
        if "policy_losses" in results:
            losses = as_reserved(results["policy_losses"]).drop(columns="coverage")
            policies = _beside(
                policies, losses.rename(columns={"guaranteed_kg_ha": "settled_kg_ha"})
            )
        yield "policies", policies
    if (claims := results.details.get("register")) is not None:
        yield "claims", claims


def _beside(policies: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """The policies with the columns of `more`. Rows that their keys cannot tell apart pair off."""
    keys = [
        key
        for key in ("policy_id", "item", "ibge_code", "product")
        if key in policies and key in more
    ]
    new = [c for c in more if c not in policies and c != "geometry" and not c.startswith("by:")]
    ours, theirs = (
        pd.DataFrame(each).assign(nth=each.groupby(keys, dropna=False).cumcount())
        for each in (policies, more[[*keys, *new]])
    )
    return ours.merge(theirs, on=[*keys, "nth"], how="left").drop(columns="nth")
