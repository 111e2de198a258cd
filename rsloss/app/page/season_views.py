"""The screens of a valuation that show the report's own sections, and its downloads."""

import io
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from flask import abort, g, render_template, request, send_file

from rsloss.app.columns import term
from rsloss.app.outputs.workbook import write_workbook
from rsloss.app.page.frame import screens, shown
from rsloss.app.page.grids import grid, state_grid
from rsloss.app.page.workspace import plain_name
from rsloss.app.report.contents import block_words, script_data

PLACED = {
    "overview": ("summary", "map"),
    "reserve": ("reserve",),
    "breakdown": ("breakdown",),
    "what_if": ("what_if",),
    "reinsurance": ("programmes", "reinsurance"),
    "adjusters": ("dispatch", "adjusters"),
}
"""The report's sections that have a screen. The others are under Analysis."""


@dataclass(frozen=True)
class Report:
    """Some sections of the whole book's report or of a crop's, and the other `parts` to choose."""

    part: str
    parts: list[tuple[str, str]]
    shared: dict[str, Any]
    sections: list[dict[str, Any]]
    outlines: dict[str, Any]

    @property
    def blocks(self) -> list[dict[str, Any]]:
        return [block for section in self.sections for block in section["blocks"]]

    @property
    def words(self) -> dict[str, str]:
        return block_words(g.t)

    @property
    def data(self) -> dict[str, Any]:
        return script_data(g.t, self.sections, self.outlines)


def report(keys: Sequence[str], part: str | None = None) -> Report | None:
    """Of the part asked for, or else the first that has any of these sections."""
    valuation = shown()
    parts = [name for name, held in valuation.parts.items() if set(keys) & set(held)]
    if not parts:
        return None
    part = next(name for name in (part, request.args.get("part"), parts[0]) if name in parts)
    assert part is not None
    sections = [valuation.view(g.t.code, part, key) for key in keys if key in valuation.parts[part]]
    has_map = any(b["kind"] in ("map", "picture") for each in sections for b in each["blocks"])
    outlines = valuation.view("outlines", part) if has_map else {}
    named = [(name, term(g.t, name)) for name in parts]
    return Report(part, named, valuation.view(g.t.code, part, ""), sections, outlines)


@screens.get("/overview")
def overview() -> Any:
    summary = report(["summary"]) or abort(404)
    mapped = report(["map"], request.args.get("map"))
    blocks = [b for b in summary.blocks if b["kind"] != "links"]
    head = list(takewhile(lambda block: _is_headline(block, blocks[0]), blocks))
    rest = blocks[len(head) :]
    sections = [*summary.sections, *(mapped.sections if mapped else ())]
    states = state_grid()
    largest = shown().rows(
        "places", "ORDER BY expected_ultimate DESC LIMIT ?", [5 if states else 9]
    )
    return render_template(
        "overview.html",
        report=summary,
        head=head,
        warnings=[block for block in rest if block.get("tone") == "warning"],
        rest=[block for block in rest if block.get("tone") != "warning"],
        mapped=mapped,
        states=states,
        largest=grid(largest, ["municipality", "crop", "expected_ultimate"], link="municipality"),
        data=script_data(g.t, sections, mapped.outlines if mapped else {}),
    )


def _is_headline(block: dict[str, Any], first: dict[str, Any]) -> bool:
    """A reserve is for no one coverage level, and the forecast that follows it is for each."""
    is_answer = block["kind"] == "figures" or block.get("tone") == "lead"
    return is_answer and (block["coverage"] is None) == (first["coverage"] is None)


@screens.get("/<any(reserve, breakdown):name>")
def section(name: str) -> Any:
    return render_template("sections.html", name=name, report=report(PLACED[name]), tabs={})


@screens.get("/analysis")
def analysis() -> Any:
    valuation, placed = shown(), {key for keys in PLACED.values() for key in keys}
    titles: dict[str, str] = {}
    for part in reversed(valuation.parts):
        titles |= valuation.view(g.t.code, part, "")["titles"]
    tabs = {key: title for key, title in titles.items() if key not in placed}
    key = request.args.get("section", "")
    key = key if key in tabs else next(iter(tabs), "")
    return render_template("sections.html", name="analysis", report=report([key]), tabs=tabs)


@screens.get("/valuations")
def history() -> Any:
    shown()
    return render_template("valuations.html")


@screens.get("/downloads")
def downloads() -> Any:
    folder = shown().folder
    sizes = {name: (folder / name).stat().st_size for name in shown().outputs()}
    return render_template("downloads.html", sizes=sizes, term=term, lists=adjuster_lists())


@screens.get("/download/<path:name>")
def download(name: str) -> Any:
    valuation = shown()
    if name not in valuation.outputs():
        abort(404)
    path = g.workspace.inside(valuation.folder, name)
    return send_file(path, as_attachment=True, download_name=_saved_as(name.replace("/", "-")))


@screens.get("/download-all")
def download_all() -> Any:
    valuation, packed = shown(), io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in valuation.outputs():
            archive.write(g.workspace.inside(valuation.folder, name), name)
    packed.seek(0)
    return send_file(packed, as_attachment=True, download_name=_saved_as("rsloss.zip"))


def _saved_as(name: str) -> str:
    valuation = shown()
    marks = (valuation.valued_on, "simulated" if valuation.simulated else "", name)
    return plain_name("-".join(filter(None, marks)))


def adjuster_lists() -> list[tuple[str, str]]:
    """Each adjuster that has visits, with the base."""
    rows = shown().rows("dispatch", "WHERE adjuster IS NOT NULL GROUP BY base, adjuster")
    return [(row.base, row.adjuster) for row in rows.itertuples()]


@screens.get("/adjusters/<int:number>")
def visits(number: int) -> Any:
    lists = adjuster_lists()
    base, adjuster = lists[number - 1] if 0 < number <= len(lists) else abort(404)
    rows = shown().rows("dispatch", "WHERE base = ? AND adjuster = ?", [base, adjuster])
    if "workbook" not in request.args:
        columns = ["day", "due", "claim_id", "policy_id", "municipality", "crop"]
        listed = grid(rows, [*columns, "expected_ultimate"], link="policy_id")
        return render_template("visits.html", base=base, adjuster=adjuster, grid=listed)
    with tempfile.TemporaryDirectory(dir=g.workspace.scratch) as folder:
        rows = rows.assign(data="simulated") if shown().simulated else rows
        write_workbook({"dispatch": rows}, path := Path(folder, "list.xlsx"))
        content = io.BytesIO(path.read_bytes())
    name = _saved_as(f"{base}-{adjuster}.xlsx".replace("/", "-"))
    return send_file(content, as_attachment=True, download_name=name)
