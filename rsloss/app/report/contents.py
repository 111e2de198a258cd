"""A report's sections as plain data, which the report draws at once and the page stores."""

from dataclasses import asdict, replace
from typing import Any

from rsloss.app.language import Language
from rsloss.app.report.context import OWN_TERMS, Context
from rsloss.app.report.page_blocks import Block, Figures, Section
from rsloss.app.report.sections import SECTIONS
from rsloss.sources import season_label
from rsloss.sources.crops import CROP_TABLE

_DRAWN_BY_SCRIPT = ("traces", "layout", "places", "pins", "routes", "rows")


def contents(context: Context) -> dict[str, Any]:
    t, study, atlas = context.t, context.study, context.atlas
    sections = [section for build in SECTIONS if (section := build(context)).blocks]
    answers = [section for section in sections if section.key in ("summary", "forecast")]
    as_written = any(b.coverage == OWN_TERMS for section in answers for b in section.blocks)
    if as_written:
        sections = [_completed(section, context) for section in sections]
    held = {block.coverage for section in sections for block in section.blocks}
    subtitle = [
        ", ".join(t.notice(CROP_TABLE[crop].title) for crop in study.crops),
        t("Season {season}", season=season_label(study.study.season)),
    ]
    if context.results.command == "backtest":
        subtitle.append(t("Back-test"))
    return {
        "title": study.name,
        "subtitle": " · ".join(subtitle),
        "simulated": t("Simulated data") if study.study.simulated else "",
        "sections": [plain_section(section) for section in sections],
        "levels": [
            (level, t("As written") if level == OWN_TERMS else t.level(level))
            for level in context.levels
            if level in held and (as_written or level != OWN_TERMS)
        ],
        "selected": OWN_TERMS if as_written else context.usual_level,
        "box": atlas.box if atlas else (),
        "outlines": atlas.outlines if atlas else {},
    }


def plain_section(section: Section) -> dict[str, Any]:
    blocks = [
        _plain(block) | {"id": f"{section.key}-{number}"}
        for number, block in enumerate(section.blocks, 1)
    ]
    return {"key": section.key, "title": section.title, "blocks": blocks}


def script_data(t: Language, sections: list[dict[str, Any]], outlines: Any) -> dict[str, Any]:
    """What `page.js` draws these sections from."""
    return {
        "separators": ",." if t.code == "pt" else ".,",
        "outlines": outlines,
        "blocks": {b["id"]: b["payload"] for section in sections for b in section["blocks"]},
    }


def block_words(t: Language) -> dict[str, str]:
    return {
        "coverage": t("Coverage"),
        "municipality": t("Municipality"),
        "search": t("Search"),
        "first_rows": t("The first 25 rows; the CSV files hold them all."),
        "no_script": t("Charts, maps and tables need a browser with JavaScript."),
    }


def _plain(block: Block) -> dict[str, Any]:
    shown = {key: value for key, value in vars(block).items() if key not in _DRAWN_BY_SCRIPT}
    if isinstance(block, Figures):
        shown["figures"] = [asdict(figure) for figure in block.figures]
    if "choices" in shown:
        shown["choices"] = list(shown["choices"])
    return shown | {"kind": block.kind, "payload": block.payload()}


def _completed(section: Section, context: Context) -> Section:
    """Where a block has no version for the book as written, show the usual level's, and say so."""
    present = {block.title for block in section.blocks if block.coverage == OWN_TERMS}
    blocks = []
    for block in section.blocks:
        blocks.append(block)
        if block.coverage == context.usual_level and block.title not in present:
            title = f"{block.title} ({context.t.level(context.usual_level)})"
            blocks.append(replace(block, title=title, coverage=OWN_TERMS))
    return replace(section, blocks=blocks)
