"""The web application, and the server that offers it on loopback."""

import logging
import secrets
import socket
import tempfile
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from flask import Flask, Response, abort, g, render_template, request, send_file
from jinja2 import ChoiceLoader, PackageLoader
from waitress import create_server
from werkzeug.exceptions import HTTPException

from rsloss import __version__
from rsloss.app.language import Language
from rsloss.app.page import file_views, form_views, place_views, review_views, season_views  # noqa: F401
from rsloss.app.page.frame import LANGUAGE_COOKIE, screens
from rsloss.app.page.guards import MAX_UPLOAD_MB, Guards, protect, too_large
from rsloss.app.page.tasks import Tasks
from rsloss.app.page.workspace import DEMO, Workspace
from rsloss.errors import InputError
from rsloss.speech import LANGUAGES, cause_of, speaking, spoken, study_language, tr

USUAL_PORT = 8750
_SHARED = {
    "blocks.css": ("rsloss.app.report", "assets/blocks.css"),
    "blocks.js": ("rsloss.app.report", "assets/page.js"),
    "plotly.js": ("plotly", "package_data/plotly.min.js"),
}


def serve(
    folder: Path, *, port: int | None = None, browser: bool = True, say: Callable[[str], None]
) -> None:
    """Print the page's address, and answer until interrupted."""
    with open_page(folder, port) as (address, server):
        # Uploads wait in temporary files, and hold personal data.
        tempfile.tempdir = str(Workspace(folder.resolve()).scratch)
        print(address, flush=True)
        say(tr("The page is at the address above. Keep this window open; Ctrl-C stops it."))
        if browser:
            webbrowser.open(address)
        with suppress(KeyboardInterrupt):
            server.run()


@contextmanager
def open_page(folder: Path, port: int | None = None) -> Iterator[tuple[str, Any]]:
    """The address, with its token, and a server that answers there once it is `run`."""
    own = Workspace(folder.resolve())
    with ExitStack() as stack:
        try:
            own.scratch.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(own.scratch / "lock", timeout=0))
        except Timeout as error:
            raise InputError(
                tr("{folder} is already open in a page. Use that one, or stop it.", folder=own.root)
            ) from error
        except OSError as error:
            raise InputError(
                tr(
                    "{path}: cannot write it ({error}). Give another folder.",
                    path=folder,
                    error=cause_of(error),
                )
            ) from error
        listener = stack.enter_context(_listen(port))
        guards = Guards(listener.getsockname()[1], secrets.token_urlsafe(24))
        desks = {"own": Tasks(own), "demo": Tasks(Workspace(own.root / DEMO))}
        for tasks in desks.values():
            stack.callback(tasks.stop, "interrupted")
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        app = create_app(desks, guards)
        # Somewhat past the cap, the page still answers in its own words.
        most = app.config["MAX_CONTENT_LENGTH"] * 2
        server = create_server(app, sockets=[listener], threads=6, max_request_body_size=most)
        yield f"http://127.0.0.1:{guards.port}/?token={guards.token}", server


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(
            tr("Port {port} is in use or not allowed. Give another --port.", port=port)
        ) from error


def create_app(desks: dict[str, Tasks], guards: Guards) -> Flask:
    app = Flask(__package__)
    app.config.update(MAX_CONTENT_LENGTH=MAX_UPLOAD_MB * 10**6, DESKS=desks)
    loaders = [PackageLoader(__package__), PackageLoader("rsloss.app.report", "assets")]
    app.jinja_options = {"loader": ChoiceLoader(loaders), "trim_blocks": True}
    app.jinja_env.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "sort_keys": False}
    app.jinja_env.globals.update(
        version=__version__, max_upload_mb=MAX_UPLOAD_MB, too_large=too_large
    )
    started_in = spoken()

    @app.before_request
    def choose_language() -> None:
        wishes = (
            request.cookies.get(LANGUAGE_COOKIE),
            started_in.insisted and started_in.code,
            study_language(desks["own"].workspace.study_path),
            request.accept_languages.best_match(LANGUAGES),
            started_in.code,
        )
        g.t = Language(str(next(code for code in wishes if code in LANGUAGES)))
        g.undo = ExitStack()
        g.undo.enter_context(speaking(g.t.code, insisted=True))

    @app.teardown_request
    def forget_language(_: object) -> None:
        g.get("undo", ExitStack()).close()

    @app.get("/shared/<name>")
    def shared(name: str) -> Response:
        package, path = _SHARED.get(name) or abort(404)
        return send_file(str(files(package).joinpath(path)))

    app.before_request(guards.admit)
    app.after_request(protect)
    app.context_processor(lambda: {"t": g.t})
    for kind in (HTTPException, InputError, OSError):
        app.register_error_handler(kind, _refusal)
    app.register_blueprint(screens, name="own")
    app.register_blueprint(screens, name="demo", url_prefix="/demo")
    return app


def _refusal(error: Exception) -> tuple[str, int]:
    code = (error.code or 500) if isinstance(error, HTTPException) else 409
    words = {
        403: getattr(error, "description", ""),
        404: vars(error).get("description") or tr("There is nothing at this address."),
        409: cause_of(error) if isinstance(error, OSError) else str(error),
        413: too_large(),
        500: tr("This is a fault in rsloss. The window in which you started it has the details."),
    }
    return render_template("refusal.html", message=words.get(code, words[404]), code=code), code
