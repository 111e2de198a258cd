"""Write everything that a run produced, and move it into place."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rsloss import __version__
from rsloss.app.language import Language
from rsloss.app.outputs.csv_files import write_csv
from rsloss.app.outputs.folder import OutputFolder
from rsloss.app.outputs.gis_layers import (
    FIRST_POINTS,
    first_visits,
    label_as_simulated,
    write_municipalities,
    write_routes,
    write_visits,
)
from rsloss.app.outputs.summary_sheet import add_summary
from rsloss.app.outputs.workbook import is_too_long, too_long, write_workbook
from rsloss.app.report import render_report
from rsloss.app.results import ALL, Results
from rsloss.app.stages.job import Job
from rsloss.notices import Notice
from rsloss.speech import tr

FORMAT_VERSION = 1


def publish(job: Job, results: Results, folder: OutputFolder) -> Results:
    study = results.study
    results = _with_notes(results, list(_shortened(results)))
    # Everything is written on this thread, which is the one that Ctrl-C stops.
    with job.stage(tr("Writing")):
        _write_tables(results, job.draft)
        _write_all_pages(results, job.draft)
        edited = folder.publish(_record(results), keep=[study.path, *job.inputs.paths])
    kept = [
        Notice("An earlier output had been edited, and is kept as {path}.", {"path": path})
        for path in edited
    ]
    return replace(results, notices=results.notices + kept)


def _shortened(results: Results) -> Iterator[Notice]:
    yield from (too_long(name, rows) for name, rows in results.tables.items() if is_too_long(rows))
    if "visits" in results and len(first_visits(results["visits"])) < len(results["visits"]):
        yield Notice(
            "visits.geojson has the first {count:,} visits of each scenario. They are all in "
            "visits.csv.",
            {"count": FIRST_POINTS},
        )


def _with_notes(results: Results, notes: list[Notice]) -> Results:
    parts = {k: _with_notes(own, notes) if k == ALL else own for k, own in results.parts.items()}
    return replace(results, notices=results.notices + notes, parts=parts)


def _write_tables(results: Results, folder: Path) -> None:
    study, found = results.study, results.findings
    t = Language(study.study.language, study.study.currency)
    exports = found.measured.exports if found and found.measured else {}
    tables = {name: _labelled(results, table) for name, table in results.tables.items()}
    for name, table in (tables | exports).items():
        # The exports follow a standard, and are for other programs to read.
        write_csv(table, folder / f"{name}.csv", "plain" if name in exports else study.study.csv)
    workbook = "results.xlsx" if results.command == "run" else "backtest.xlsx"
    front = partial(add_summary, results=results, t=t) if results.command == "run" else None
    write_workbook({"about": _about(results, t)} | tables, folder / workbook, t, front)


def _write_all_pages(results: Results, folder: Path) -> None:
    _write_pages(results.parts.get(ALL, results), folder)
    for crop in results.study.crops if results.parts else ():
        _write_pages(results.parts[crop], folder / crop)


def _write_pages(results: Results, folder: Path) -> None:
    """The report and the maps, which are of one crop or of the whole book."""
    folder.mkdir(exist_ok=True)
    if results.command == "run" and results.places is not None:
        write_municipalities(results, folder / "maps")
    for path in folder.glob("maps/*.tif") if results.study.study.simulated else ():
        label_as_simulated(path)
    if "visits" in results:
        write_visits(_labelled(results, results["visits"]), folder / "visits.geojson")
    if "adjuster_bases" in results and len(results.tables.get("dispatch", ())):
        write_routes(results, folder / "maps")
    (folder / results.report.name).write_bytes(render_report(results).encode())


def _labelled(results: Results, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(data="simulated") if results.study.study.simulated else table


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
        "settings": results.study.model_dump(mode="json", by_alias=True, exclude={"fetch"}),
        "inputs": results.details["sources"].to_dict("records"),
        "imagery_dates": facts.pop("imagery_dates", []),
        "facts": facts,
        "warnings": [str(notice) for notice in results.notices],
    }


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)
