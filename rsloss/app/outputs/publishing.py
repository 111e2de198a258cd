"""Write everything that a run produced, and move it into place."""

import datetime as dt
import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from rsloss import __version__
from rsloss.app.language import Language
from rsloss.app.outputs.folder import OutputFolder, file_hash
from rsloss.app.outputs.gis_layers import label_as_simulated, write_municipalities, write_visits
from rsloss.app.outputs.spreadsheets import write_csv, write_workbook
from rsloss.app.report import render_report
from rsloss.app.results import Results
from rsloss.app.stages.job import Run
from rsloss.notices import Notice

FORMAT_VERSION = 1


def publish(run: Run, folder: OutputFolder) -> None:
    results, study = run.results, run.study
    t = Language(study.study.language, study.study.currency)
    results.notices.sort(key=lambda notice: not notice.serious)
    results.tables[_own_name(results, "excluded")] = run.excluded_table(t)
    results.details["sources"] = _sources(run)
    if run.inputs.places is not None:
        results.details["places"] = _mapped_places(run)
    with run.stage("Writing"):
        tables = {name: _labelled(results, table) for name, table in results.tables.items()}
        for name, table in (tables | run.exports).items():
            write_csv(table, run.draft / f"{name}.csv")
        workbook = "results.xlsx" if results.command == "run" else "backtest.xlsx"
        write_workbook({"about": _about(results, t)} | tables, run.draft / workbook)
        if results.command == "run" and "places" in results.details:
            write_municipalities(results, run.draft / "maps")
        for path in run.draft.glob("maps/*.tif") if study.study.simulated else ():
            label_as_simulated(path)
        if "visits" in tables:
            write_visits(tables["visits"], run.draft / "visits.geojson")
        (run.draft / results.report.name).write_bytes(render_report(results).encode())
        edited = folder.publish(_record(results), keep=[study.path, *run.inputs.paths])
    for path in edited:
        run.note(
            Notice("An earlier output had been edited, and is kept as {path}.", {"path": path})
        )


def _own_name(results: Results, name: str) -> str:
    """A run and a back-test can share a folder, so none of their files share a name."""
    return name if results.command == "run" else f"backtest_{name}"


def _labelled(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(data="simulated") if results.study.study.simulated else table


def _mapped_places(run: Run) -> Any:
    """The scope's municipalities that have results, and those lying among them."""
    places = run.inputs.within_scope(run.inputs.places)
    tables = [table for name, table in run.results.tables.items() if "excluded" not in name]
    codes = {code for table in tables for code in table.get("ibge_code", pd.Series()).dropna()}
    with_results = places["ibge_code"].isin(codes)
    if not with_results.any():
        return places if len(places) else run.inputs.places
    west, south, east, north = places[with_results].total_bounds
    return places[
        with_results | places["lon"].between(west, east) & places["lat"].between(south, north)
    ]


def _sources(run: Run) -> pd.DataFrame:
    paths = {run.study.path: "study"} | run.inputs.paths
    return pd.DataFrame(
        {"input": key, "file": _relative(path, run.study.path.parent), "sha256": file_hash(path)}
        for path, key in paths.items()
    )


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def _about(results: Results, t: Language) -> pd.DataFrame:
    lines = [results.study.name, f"rsloss {__version__}"]
    if results.study.study.simulated:
        lines.append(t("Simulated data"))
    return pd.DataFrame({"about": lines + [t.notice(notice) for notice in results.notices]})


def _record(results: Results) -> dict[str, Any]:
    # The round trip turns NaN, which JSON lacks, into null.
    facts = json.loads(json.dumps(results.facts, default=_plain), parse_constant=lambda _: None)
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "data": "simulated" if results.study.study.simulated else "given",
        "settings": results.study.model_dump(mode="json", exclude={"fetch"}),
        "inputs": results.details["sources"].to_dict("records"),
        "imagery_dates": facts.pop("imagery_dates", []),
        "facts": facts,
        "warnings": [str(notice) for notice in results.notices],
    }


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)
