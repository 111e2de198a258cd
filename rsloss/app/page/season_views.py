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


def report(keys: Sequence[str]) -> Report | None:
    """Of the part asked for, or else the first that has any of these sections."""
    valuation = shown()
    parts = [name for name, held in valuation.parts.items() if set(keys) & set(held)]
    if not parts:
        return None
    part = asked if (asked := request.args.get("part", "")) in parts else parts[0]
    sections = [valuation.view(g.t.code, part, key) for key in keys if key in valuation.parts[part]]
    has_map = any(b["kind"] in ("map", "picture") for each in sections for b in each["blocks"])
    outlines = valuation.view("outlines", part) if has_map else {}
    named = [(name, term(g.t, name)) for name in parts]
    return Report(part, named, valuation.view(g.t.code, part, ""), sections, outlines)


@screens.get("/overview")
def overview() -> Any:
    own = report(PLACED["overview"]) or abort(404)
    summary, *mapped = (section["blocks"] for section in own.sections)
    blocks = [block for block in summary if block["kind"] != "links"]
    head = list(takewhile(lambda block: _is_headline(block, blocks[0]), blocks))
    rest, is_whole = blocks[len(head) :], own.part == own.parts[0][0]
    states = state_grid() if is_whole else None
    largest = shown().rows(
        "places",
        "WHERE ? OR crop = ? ORDER BY expected_ultimate DESC LIMIT ?",
        [is_whole, own.part, 5 if states else 9],
    )
    return render_template(
        "overview.html",
        report=own,
        head=head,
        warnings=[block for block in rest if block.get("tone") == "warning"],
        rest=sorted((b for b in rest if b.get("tone") != "warning"), key=lambda b: not b["wide"]),
        mapped=mapped[0] if mapped else [],
        states=states,
        largest=grid(largest, ["municipality", "crop", "expected_ultimate"], link="municipality"),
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


def adjuster_lists() -> list[tuple[str, int]]:
    """Each adjuster that has visits, with the base."""
    rows = shown().rows("dispatch", "WHERE adjuster IS NOT NULL GROUP BY adjuster")
    return [(row.base, row.adjuster) for row in rows.itertuples()]


@screens.get("/adjusters/<int(max=1000000):number>")
def visits(number: int) -> Any:
    rows = shown().rows("dispatch", "WHERE adjuster = ? ORDER BY rowid", [number])
    if rows.empty:
        abort(404)
    if "workbook" not in request.args:
        columns = ["day", "municipality", "claim_id", "policy_id", "crop", "trip", "stop", "due"]
        listed = grid(rows, [*columns, "expected_ultimate"], link="policy_id")
        return render_template("visits.html", base=rows["base"][0], adjuster=number, grid=listed)
    with tempfile.TemporaryDirectory(dir=g.workspace.scratch) as folder:
        rows = rows.assign(data="simulated") if shown().simulated else rows
        write_workbook({"dispatch": rows}, path := Path(folder, "list.xlsx"), g.t)
        content = io.BytesIO(path.read_bytes())
    name = _saved_as(f"{g.t('Adjuster').lower()}-{number}.xlsx")
    return send_file(content, as_attachment=True, download_name=name)
