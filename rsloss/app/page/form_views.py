"""The screens that set the study's keys: a form, and the results that it bears on."""

from typing import Any

from flask import g, render_template, request

from rsloss.app.page import forms
from rsloss.app.page.form_fields import FORMS
from rsloss.app.page.frame import begin, go, screens
from rsloss.app.page.holdings import lacking
from rsloss.app.page.season_views import PLACED, adjuster_lists, report
from rsloss.errors import InputError


@screens.route("/<any(what_if, reinsurance, adjusters, settings):name>", methods=["GET", "POST"])
def form(name: str) -> Any:
    with g.tasks.lock:
        if not (settings := g.workspace.settings()):
            return go("files")
        own, faults = FORMS[name](g.t), {}
        revision = own.revision(settings)
        entered = own.entered(request.form) if request.form else own.shown(settings)
        if "save" in request.form:
            faults = _save(own, entered, is_stale=request.form.get("revision") != revision)
            if not faults and request.form["save"] == "run":
                return go("files") if lacking(g.workspace) else begin("run", "form", {"name": name})
            if not faults:
                return go("form", name=name, saved=1, _anchor="form")
        elif request.form:
            revision = request.form.get("revision", "")
    screen = render_template(
        "form.html",
        name=name,
        form=own,
        entered=entered,
        revision=revision,
        faults=faults,
        forms=forms,
        report=report(PLACED[name]) if g.valuation and name in PLACED else None,
        lists=adjuster_lists() if g.valuation and name == "adjusters" else [],
    )
    return screen, 422 if faults else 200


def _save(own: forms.Form, entered: forms.Entered, *, is_stale: bool) -> dict[str, str]:
    """The faults by field. With any, the study stays as it was."""
    try:
        g.tasks.refuse_if_busy()
    except InputError as error:
        return {"": str(error)}
    if is_stale:
        return {
            "": g.t(
                "These settings were changed elsewhere since you opened them, so nothing was "
                "saved. Save again to put yours in their place, or discard yours to see them."
            )
        }
    text, faults = own.applied(g.workspace.text(), entered)
    faults = faults or own.placed(g.workspace.study(text)[1], entered)
    if not faults:
        g.workspace.save_study(text)
    return faults
