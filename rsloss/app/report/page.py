"""Assemble the sections into one page."""

import datetime as dt
from functools import cache
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined, Template
from plotly.offline import get_plotlyjs

from rsloss import __version__
from rsloss.app.report.contents import block_words, contents, script_data
from rsloss.app.report.context import Context
from rsloss.app.results import Results


def render_report(results: Results) -> str:
    context = Context(results)
    t, shown = context.t, contents(context)
    return _template().render(
        shown,
        t=t,
        footer=t("Made by rsloss {version} on {date}.", version=__version__, date=dt.date.today()),
        words=block_words(t),
        data=script_data(t, shown["sections"], shown["outlines"]),
        assets={
            "css": _asset("blocks.css") + _asset("page.css"),
            "script": _asset("page.js"),
            "plotly": get_plotlyjs(),
        },
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment.get_template("page.html")


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")
