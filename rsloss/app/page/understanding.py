"""Read a file as a run would, and say how it was understood."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from rsloss import sources
from rsloss.app.inputs import Inputs
from rsloss.app.language import Language
from rsloss.app.page.intake import Intake, Sample, Understanding
from rsloss.app.page.workspace import Workspace
from rsloss.app.study import Study
from rsloss.app.study.sections import LayoutSection
from rsloss.errors import InputError
from rsloss.sources.book.book_survey import breakdowns, holdings, products_held, survey_ledgers
from rsloss.sources.tables.headers import is_personal
from rsloss.sources.tables.sheets import Sheet, read_sheets
from rsloss.sources.tables.typed_values import cell_text
from rsloss.speech import spoken, tr

SAMPLE_ROWS, MOST_COLUMNS = 4, 80
_SAID_OTHERWISE = ("of other crops, and not used", "these columns were not read")
"""Notices whose facts the screen shows in its tables."""


def layout_of(intake: Intake) -> sources.Layout:
    return sources.Layout(**LayoutSection(**intake.layout).model_dump())


def understand(workspace: Workspace, intake: Intake) -> Understanding:
    t, paths = Language(spoken().code), [workspace.root / name for name in intake.files]
    study, seen = workspace.study()[0], Understanding(language=t.code)
    read = {"exposure": _book, "claims_to_date": _register}.get(intake.kind, _public)
    try:
        readings = read(intake, paths, study, seen)
    except InputError as error:
        seen.error = workspace.shorten(str(error))
    else:
        seen.roles = {use.header: use.used_as for each in readings for use in each.columns}
        notices = (
            (workspace.shorten(t.notice(notice)), notice.serious)
            for each in readings
            for notice in each.notices
            if not any(words in notice.template for words in _SAID_OTHERWISE)
        )
        seen.notices = list(dict.fromkeys(notices))
    with suppress(InputError):
        whole = sources.Layout(encoding=intake.layout.get("encoding"))
        sheets = read_sheets(paths, kind=intake.kind, layout=whole)
        seen.sample = _sample(sheets, intake.layout.get("sheet"), seen)
    return seen


def _book(
    intake: Intake, paths: list[Path], study: Study | None, seen: Understanding
) -> list[sources.Reading]:
    ledgers = survey_ledgers(paths, layout=layout_of(intake))
    read = next(iter(ledgers.values())).read
    seen.totals = {"rows": read.rows, "sum_insured": read.sum_insured}
    seen.parts = _records(holdings(ledgers))
    seen.left_out = [
        (crop, step, amount.rows, amount.sum_insured)
        for crop, ledger in ledgers.items()
        for step, amount in ledger.deductions.items()
        if amount.rows and (step != "other_crop" or len(ledgers) == 1)
    ]
    seen.products = {
        row.product: row.wording if row.is_known else None
        for row in products_held(ledgers.values()).itertuples()
    }
    seen.breakdown = breakdowns(ledgers.values())
    return list(ledgers.values())


def _register(
    intake: Intake, paths: list[Path], study: Study | None, seen: Understanding
) -> list[sources.Reading]:
    register = sources.read_claims_to_date(
        paths,
        places=_places(study),
        currency=study.study.currency if study else None,
        layout=layout_of(intake),
    )
    amounts = register.table[["paid", "outstanding"]].sum()
    seen.totals = {"claims": len(register.table), **amounts}
    seen.dated = register.position_on
    return [register]


def _public(
    intake: Intake, paths: list[Path], study: Study | None, seen: Understanding
) -> list[sources.Reading]:
    options: dict[str, Any] = {"layout": layout_of(intake)}
    if intake.kind != "municipalities":
        options["places"] = _places(study)
    crops = study.crops if study and intake.kind == "yields" else ()
    reader = getattr(sources, f"read_{intake.kind}")
    readings = [reader(paths, **options, **own) for own in [{"crop": c} for c in crops] or [{}]]
    seen.totals = {"rows": sum(len(each.table) for each in readings)}
    return readings


def _places(study: Study | None) -> Any:
    with suppress(InputError):
        return study and Inputs(study.for_crop(study.crops[0])).places


def _records(table: Any) -> list[dict[str, Any]]:
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _sample(sheets: Sequence[Sheet], tab: str | None, seen: Understanding) -> Sample:
    """Of the sheet and header that the reader took or faulted, with any row that it names."""

    def fit(candidate: tuple[Sheet, int]) -> tuple[bool, int, int]:
        sheet, index = candidate
        cells = [c.strip() for c in sheet.head[index] if isinstance(c, str)]
        words = {cell for cell in cells if re.search(r"[^\W\d]", cell)}
        is_meant = sheet.tab == tab if tab else f'"{sheet.tab}"' in seen.error
        return is_meant, len(words & seen.roles.keys()), len(words)

    candidates = [(sheet, index) for sheet in sheets for index in range(len(sheet.head))]
    if not candidates:
        return Sample()
    sheet, top = max(candidates, key=fit)
    headers = {i: text for i, cell in enumerate(sheet.head[top]) if (text := cell_text(cell))}
    headers = dict(islice(headers.items(), MOST_COLUMNS))
    if not all(text.isprintable() or "\n" in text for text in headers.values()):
        return Sample()
    first = 1 if sheet.counted_as == "row" else 0
    named = re.findall(rf"\b{re.escape(tr('row'))} (\d+)", seen.error)
    wanted = {*range(top + 1, top + 1 + SAMPLE_ROWS), *(int(n) - first for n in named)}
    rows = [
        (index + first, [_shown(row[i] if i < len(row) else "", h) for i, h in headers.items()])
        for index, row in enumerate(islice(sheet.rows(), max(wanted) + 1))
        if index in wanted and index > top
    ]
    return Sample(
        tabs=list(dict.fromkeys(each.tab for each in sheets if each.tab)),
        headers=list(headers.values()),
        personal=list(filter(is_personal, headers.values())),
        rows=rows,
    )


def _shown(cell: object, header: str) -> str:
    if is_personal(header):
        return "•••"
    if isinstance(cell, dt.date):
        return Language(spoken().code).format("{}", cell)
    return cell_text(cell)[:40]
