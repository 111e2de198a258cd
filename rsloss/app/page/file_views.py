"""The screens that bring files in, get the public data and start a valuation."""

import datetime as dt
from pathlib import PurePath
from typing import Any

from flask import abort, g, redirect, render_template, request, url_for
from werkzeug.exceptions import RequestEntityTooLarge

from rsloss.app.fetching import TARGETS
from rsloss.app.page import intake
from rsloss.app.page.frame import begin, go, screens
from rsloss.app.page.guards import too_large
from rsloss.app.page.holdings import Holding, fetched, holdings, lacking
from rsloss.app.page.study_edits import date_changes, edited, value_at
from rsloss.app.page.words import input_name
from rsloss.app.study import Study
from rsloss.errors import InputError

_BESIDE_A_SHAPEFILE = (".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qmd")
SAMPLES = "inputs/claims*"


@screens.get("/files")
def files(faults: dict[str, str] | None = None) -> Any:
    if not g.workspace.has_study and request.blueprint == "demo":
        return redirect(url_for("own.home"), 303)
    if not g.workspace.has_study:
        return render_template("welcome.html", faults=faults or {})
    study, study_faults = g.workspace.study()
    forecasts = [own.losses for own in map(study.for_crop, study.crops)] if study else []
    return render_template(
        "files.html",
        faults=faults or {},
        study=study,
        study_faults=study_faults,
        held=_held(study),
        lacking=lacking(g.workspace),
        failures=g.workspace.note("fetch") or {},
        is_dated=any(forecasts),
        as_of=request.form.get("as_of", next((f.as_of or "" for f in forecasts if f), "")),
        fetched=fetched(study) if study and request.blueprint != "demo" else [],
        samples=_samples(),
        input_name=input_name,
        kinds=intake,
    )


def _held(study: Study | None) -> dict[str, Holding]:
    return holdings(study) if study else {}


def _samples() -> list[str]:
    """The demo's registers, to bring as a user would."""
    found = g.workspace.root.glob(SAMPLES) if request.blueprint == "demo" else ()
    return sorted(path.name for path in found)


@screens.post("/files/<kind>")
def bring(kind: str) -> Any:
    if kind not in ((*intake.DESK, *intake.PUBLIC) if g.workspace.has_study else ("exposure",)):
        abort(404)
    try:
        with g.tasks.lock:
            g.tasks.refuse_if_busy()
            if "address" in request.form:
                return _take_by_hand(kind, request.form["address"])
            brought = intake.Intake(kind=kind, files=_brought(kind))
            brought.is_in_use = "again" in request.form
            brought.layout = value_at(g.workspace.settings(), ["layout", kind]) or {}
            intake.save(g.workspace, brought)
            return begin("read", brought.key)
    except RequestEntityTooLarge:
        request.form = request.parameter_storage_class()  # type: ignore[assignment]
        return files({kind: too_large()}), 413
    except InputError as error:
        return files({kind: str(error)}), 422


def _brought(kind: str) -> list[str]:
    """The files uploaded or, to look at them again, those that the study names."""
    if (sample := request.form.get("sample")) in _samples():
        return [f"inputs/{sample}"]
    if "again" in request.form and (study := g.workspace.study()[0]):
        root, held = g.workspace.root, holdings(study).get(kind) or abort(404)
        paths = (p.relative_to(root) if p.is_relative_to(root) else p for p in held.files)
        return [path.as_posix() for path in paths] or abort(404)
    uploads = [(f.filename, f.stream) for f in request.files.getlist("file") if f.filename]
    if not uploads:
        raise InputError(g.t("Choose a file first."))
    kept = g.workspace.keep(uploads)
    return [p for p in kept if PurePath(p).suffix.lower() not in _BESIDE_A_SHAPEFILE] or kept


def _take_by_hand(kind: str, address: str) -> Any:
    """Save a reply where `fetch` looks for it. The request says only which address gave it."""
    failures = g.workspace.note("fetch") or {}
    wanted = failures.get(kind, {}).get("by_hand", {})
    target = g.workspace.inside(wanted.pop(address, None) or abort(404))
    if not (upload := request.files.get("file")):
        raise InputError(g.t("Choose a file first."))
    target.parent.mkdir(parents=True, exist_ok=True)
    upload.save(target)
    g.workspace.save_note("fetch", failures)
    return go("files", _anchor="public") if wanted else begin("fetch")


@screens.post("/fetch")
def fetch() -> Any:
    """With `instead`, an input that names the user's own file goes back to being downloaded."""
    with g.tasks.lock:
        g.tasks.refuse_if_busy()
        key, study = request.form.get("instead"), g.workspace.study()[0]
        if study and key in intake.PUBLIC:
            changes: dict[tuple[str, ...], str | None] = {
                ("inputs", key): f"{study.fetch.folder}/{TARGETS[key]}",
                ("layout", key): None,
            }
            g.workspace.save_study(edited(g.workspace.text(), changes))
        return begin("fetch")


@screens.post("/run")
def run() -> Any:
    try:
        with g.tasks.lock:
            g.tasks.refuse_if_busy()
            if "as_of" in request.form:
                changes = date_changes(g.workspace.settings(), day_of(request.form["as_of"]))
                g.workspace.save_study(edited(g.workspace.text(), changes))
            study = g.workspace.study()[0]
            awaited = fetched(study) if study else ()
            if any(key in awaited and not held.files for key, held in _held(study).items()):
                raise InputError(g.t("Get the public data first, or bring files of your own."))
            return begin("run")
    except InputError as error:
        return files({"run": str(error)}), 422


def day_of(text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(g.t("Choose a date, such as {day}.", day=dt.date(2022, 2, 28))) from None


@screens.post("/demo-start")
def start_demo() -> Any:
    if request.blueprint != "demo":
        abort(404)
    if not g.valuations and not g.tasks.busy:
        return begin("demo")
    return redirect(url_for("demo.home"), 303)


@screens.get("/")
def home() -> Any:
    if g.valuation:
        return redirect(url_for(".overview"), 303)
    return go("work") if g.tasks.busy else files()
