"""Assemble the sections into one page."""

import datetime as dt
from dataclasses import replace
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from rsloss import __version__
from rsloss.app.report.context import AS_WRITTEN, Context
from rsloss.app.report.page_blocks import Section
from rsloss.app.report.sections import SECTIONS
from rsloss.app.results import Results
from rsloss.sources import season_label
from rsloss.sources.crops import CROP_TABLE


def render_report(results: Results) -> str:
    context = Context(results)
    t, study = context.t, results.study
    sections = [section for build in SECTIONS if (section := build(context)).blocks]
    as_written = any(block.coverage == AS_WRITTEN for block in sections[0].blocks)
    if as_written:
        sections = [_completed(section, context) for section in sections]
    blocks = {
        f"{section.key}-{number}": block
        for section in sections
        for number, block in enumerate(section.blocks, 1)
    }
    levels = [
        level
        for level in context.levels
        if any(b.coverage == level for b in blocks.values()) and (as_written or level != AS_WRITTEN)
    ]
    subtitle = [
        ", ".join(t.notice(CROP_TABLE[crop].title) for crop in study.crops),
        t("Season {season}", season=season_label(study.study.season)),
    ]
    if results.command == "backtest":
        subtitle.append(t("Back-test"))
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment.from_string(_asset("page.html")).render(
        t=t,
        title=study.name,
        subtitle=" · ".join(subtitle),
        simulated=t("Simulated data") if study.study.simulated else "",
        sections=sections,
        levels={
            level: t("As written") if level == AS_WRITTEN else t.level(level) for level in levels
        },
        selected=AS_WRITTEN if as_written else context.usual_level,
        atlas=context.atlas,
        footer=t("Made by rsloss {version} on {date}.", version=__version__, date=dt.date.today()),
        words={
            "coverage": t("Coverage"),
            "municipality": t("Municipality"),
            "search": t("Search"),
            "first_rows": t("The first 25 rows; the CSV files hold them all."),
            "no_script": t("Charts, maps and tables need a browser with JavaScript."),
        },
        data={
            "separators": ",." if t.code == "pt" else ".,",
            "outlines": context.atlas.outlines if context.atlas else {},
            "blocks": {key: block.payload() for key, block in blocks.items()},
        },
        assets={"css": _asset("page.css"), "script": _asset("page.js"), "plotly": get_plotlyjs()},
    )


def _completed(section: Section, context: Context) -> Section:
    """Where a block has no version for the book as written, show the usual level's, and say so."""
    present = {block.title for block in section.blocks if block.coverage == AS_WRITTEN}
    blocks = []
    for block in section.blocks:
        blocks.append(block)
        if block.coverage == context.usual_level and block.title not in present:
            title = f"{block.title} ({context.t.level(context.usual_level)})"
            blocks.append(replace(block, title=title, coverage=AS_WRITTEN))
    return replace(section, blocks=blocks)


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text(encoding="utf-8")
