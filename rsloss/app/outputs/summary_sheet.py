"""The workbook's first sheet: the reserve, where each part of it comes from, and what it rests on.

It holds values and no formulas, so that it reads the same in any program.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from rsloss import __version__
from rsloss.app.columns import Kind, heading, is_keyed, kind_of, label, term
from rsloss.app.language import Language
from rsloss.app.outputs.workbook import CELL_CHARACTERS, NUMBER_FORMATS, is_too_long
from rsloss.app.results import ALL, Results
from rsloss.app.study.listing import listed_settings
from rsloss.season.valuation import Valuation, ties
from rsloss.sources import season_label


class _Sheet:
    """Rows written one under another."""

    def __init__(self, book: xlsxwriter.Workbook, t: Language) -> None:
        self._book, self._sheet, self._row, self.t = book, book.add_worksheet(t("Summary")), 0, t
        self._sheet.set_column(0, 0, 56)
        self._sheet.set_column(1, 9, 23)
        self._sheet.hide_gridlines(2)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)

    def line(self, cells: Sequence[Any], kinds: Sequence[Kind] = (), **style: Any) -> None:
        for place, value in enumerate(cells):
            kind = kinds[place] if kinds else Kind.TEXT
            kind = Kind.TEXT if isinstance(value, str) else kind
            shown = self._book.add_format(
                {"num_format": NUMBER_FORMATS.get(kind, "General")} | style
            )
            if isinstance(value, str):
                self._sheet.write_string(self._row, place, value[:CELL_CHARACTERS], shown)
            elif isinstance(value, dt.date) and pd.notna(value):
                self._sheet.write_datetime(self._row, place, value, shown)
            elif pd.notna(value) and np.isfinite(value):
                self._sheet.write_number(self._row, place, value, shown)
        self._row += 1

    def title(self, text: str, headings: Sequence[str] = ()) -> None:
        self._row += 1
        self.line([text], bold=True, font_size=12, font_color="#0b5c8e")
        if headings:
            self.line(headings, bold=True, bottom=1, text_wrap=True)

    def table(self, title: str, rows: pd.DataFrame) -> None:
        rows = rows.rename(columns={"paid": "paid_to_date"}).dropna(axis=1, how="all")
        self.title(title, [heading(self.t, name) for name in rows])
        kinds = [kind_of(column) for _, column in rows.items()]
        for name in filter(is_keyed, rows):
            rows[name] = rows[name].map(lambda key: term(self.t, key), na_action="ignore")
        for cells in rows.itertuples(index=False):
            self.line(cells, kinds)

    def texts(self, title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        if rows := list(rows):
            self.title(title, headings)
        for cells in rows:
            self.line(cells)


def add_summary(book: xlsxwriter.Workbook, results: Results, t: Language) -> None:
    sheet, study = _Sheet(book, t), results.study
    found = results.parts.get(ALL, results).findings
    sheet.line([study.name], bold=True, font_size=14)
    crops = ", ".join(term(t, crop) for crop in study.crops)
    sheet.line([crops, t("Season {season}", season=season_label(study.study.season))])
    sheet.line([f"rsloss {__version__}", t("Simulated data") if study.study.simulated else ""])
    if found and found.valuation:
        _reserve(sheet, found.valuation, results)
    warnings = ([t.notice(notice)] for notice in results.notices if notice.serious)
    sheet.texts(t("Before you rely on this"), (), warnings)
    long = ([name, f"{name}.csv"] for name, rows in results.tables.items() if is_too_long(rows))
    sheet.texts(t("Tables too long for this workbook"), [t("Sheet"), t("File")], long)
    files = results.details["sources"][["file", "input", "sha256"]].to_numpy(str).tolist()
    sheet.texts(t("Data sources"), [t("File"), t("Input"), "SHA-256"], files)
    sheet.texts(t("Assumptions"), [t("Setting"), t("Value")], listed_settings(study))


def _reserve(sheet: _Sheet, valued: Valuation, results: Results) -> None:
    t, total = sheet.t, valued.total
    sheet.line([t("Valuation date"), total["valued_on"]], [Kind.TEXT, Kind.DATE], bold=True)
    level = t("As written") if pd.isna(total["coverage"]) else t.level(total["coverage"])
    sheet.line([t("Coverage"), level])
    tied = ties(total, results["policy_reserves"], results["reserve"])
    sheet.title(
        t("How the reserve is built up"),
        [
            t("Line"),
            f"{t('Amount')} ({t.symbol})",
            t("Sum of the sheet {name}", name="policy_reserves"),
            t("Sum of the sheet {name}", name="reserve"),
            t("Largest difference"),
            t("Column, or formula"),
        ],
    )
    lines = {
        "outstanding": "(a)",
        "unreported": "(b)",
        "development": "(c)",
        "ibnr": "(d) = b + c",
        "reserve": "(e) = a + d",
        "paid": "(f)",
        "expected_ultimate": "(g) = e + f",
    }
    kinds = [Kind.TEXT, *[Kind.MONEY] * 4, Kind.TEXT]
    for name, formula in lines.items():
        column = "outstanding + ibnr" if name == "reserve" else name
        cells = [f"{formula}  {label(t, name)}", *tied.loc[name], column]
        sheet.line(cells, kinds, bold=name in ("reserve", "expected_ultimate"))
    for name in ("p10", "p90"):
        sheet.line([f"{label(t, 'expected_ultimate')}, {label(t, name)}", total[name]], kinds)
    sheet.line([label(t, "premium_begun"), total["premium"]], kinds)
    sheet.line([label(t, "loss_ratio"), total["loss_ratio"]], [Kind.TEXT, Kind.SHARE])
    sheet.title(t("Apart from the reserve"))
    for name in ("unexpired_risk", "expenses", "expenses_to_come"):
        sheet.line([label(t, name), *tied.loc[name], name], kinds)
    amounts = ["paid", "reserve", "expected_ultimate"]
    if len(valued.crops) > 1:
        sheet.table(
            t("Reserve by crop"), valued.crops[["crop", *amounts, "unexpired_risk", "loss_ratio"]]
        )
    if (ceded := valued.reserve_ceded) is not None:
        columns = ["perspective", *amounts, "p10", "p90", "layer", "type"]
        sheet.table(f"{t('After reinsurance')} (reserve_ceded)", ceded[columns])
    if (steps := valued.reserve_movement) is not None:
        sheet.table(
            f"{t('Roll-forward')} (reserve_movement)", steps[["step", *amounts, "unexpired_risk"]]
        )
    if (rows := valued.reserve_experience) is not None:
        rows = rows.rename(columns={"claims": "claims_counted", "expected": "held"})
        sheet.table(f"{t('Actual against expected')} (reserve_experience)", rows)
