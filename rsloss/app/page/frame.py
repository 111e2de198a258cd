"""What every screen has: its workspace, the valuation on show, and the way to start work."""

import datetime as dt
import time
from typing import Any

from flask import Blueprint, abort, current_app, g, redirect, render_template, request, url_for

from rsloss.app.language import Language
from rsloss.app.page.valuations import Valuation, valuations
from rsloss.speech import LANGUAGES

LANGUAGE_COOKIE = "rsloss-language"
QUICK_S = 1.0
"""Work that ends this soon needs no screen of progress."""

screens = Blueprint("screens", __name__)


@screens.before_request
def _open_workspace() -> None:
    g.tasks = current_app.config["DESKS"][request.blueprint]
    g.workspace = g.tasks.workspace
    g.valuations = valuations(g.workspace)
    g.valuation = g.valuations[-1] if g.valuations else None
    if (number := request.args.get("v", type=int)) is not None:
        g.valuation = next((v for v in g.valuations if v.number == number), None) or abort(404)
    if g.valuation:
        g.t = Language(g.t.code, g.valuation.currency)


@screens.url_defaults
def _stay_in_the_valuation(endpoint: str, values: dict[str, Any]) -> None:
    if endpoint.startswith(f"{request.blueprint}.") and "v" in request.args:
        values.setdefault("v", request.args["v"])


@screens.context_processor
def _around() -> dict[str, Any]:
    if "valuations" not in g:
        return {}
    latest = g.valuations[-1] if g.valuations else None
    return {
        "is_demo": request.blueprint == "demo",
        "workspace": g.workspace,
        "task": g.tasks.last,
        "busy": g.tasks.busy,
        "valuation": g.valuation,
        "valuations": g.valuations,
        "latest": latest,
        "is_outdated": latest is not None and not latest.is_of(g.workspace.text()),
        "day": lambda text: g.t.format("{}", dt.date.fromisoformat(text[:10])),
        "here": lambda **changes: url_for(
            request.endpoint or "", **(request.args.to_dict() | (request.view_args or {}) | changes)
        ),
    }


def shown() -> Valuation:
    """The valuation on show. Without one, the user goes to where one can be made."""
    return g.valuation or abort(go("home"))


def go(screen: str, **arguments: Any) -> Any:
    return redirect(url_for(f".{screen}", v=None, **arguments), 303)


def begin(name: str, *arguments: Any) -> Any:
    g.tasks.start(name, *arguments)
    return go("work")


@screens.get("/work")
def work() -> Any:
    task = g.tasks.last
    if task is None:
        return go("home")
    g.tasks.wait(QUICK_S)
    seconds = int(time.time() - task.started)
    elapsed = f"{seconds // 60}:{seconds % 60:02}"
    if "poll" in request.args:
        html = render_template("progress.html", elapsed=elapsed)
        return {"running": g.tasks.busy, "html": html}
    if task.state == "done":
        return go(task.then[0], **task.then[1])
    return render_template("work.html", elapsed=elapsed)


@screens.post("/work/<any(cancel, again):action>")
def steer(action: str) -> Any:
    """A tab that shows older work steers nothing."""
    with g.tasks.lock:
        task = g.tasks.last
        if task and task.key == request.form.get("task"):
            if action == "cancel" and g.tasks.busy:
                g.tasks.stop()
            elif action == "again" and not g.tasks.busy:
                g.tasks.start(task.name, *task.arguments)
    return go("work")


@screens.get("/language/<code>")
def language(code: str) -> Any:
    back, root = request.referrer or "", request.host_url
    reply = redirect(back if back.startswith(root) else url_for(".home"), 303)
    if code in LANGUAGES:
        reply.set_cookie(LANGUAGE_COOKIE, code, dt.timedelta(365), httponly=True, samesite="Lax")
    return reply
