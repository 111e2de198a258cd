"""The book by each column that the study asks for."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import label, term
from rsloss.app.report.charts import BLUE, axes, axis, plain, values
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block

MOST_BARS = 15
_COLUMNS = [
    *["group", "policies", "sum_insured", "premium", "expected_indemnity", "paid_to_date"],
    *["outstanding", "expected_ultimate", "loss_ratio", "p10", "p90", "tvar_99"],
]


def section(c: Context) -> Section:
    t, blocks = c.t, list[Block]()
    for by, rows in c.found.grouped.breakdown.groupby("by", sort=False) if c.found.grouped else ():
        if len(rows) > 1 or by in c.study.study.breakdown:
            blocks += _one(c, by, rows)
    if blocks:
        line = t(
            "The groups of each column add up to the book. Their ranges do not, since groups do "
            "not all have their worst season together. A group's TVaR is its part of the whole "
            "book's, in any season."
        )
        lines, groups = [line], c.results["breakdown"]
        if "unexpired_risk" in groups and (groups["unexpired_risk"] > 0).any():
            lines.append(
                t(
                    "These loss ratios are on the whole premium, with that of crops that can have "
                    "no loss yet. So they are lower than the summary's."
                )
            )
        blocks.insert(0, Text(lines=lines))
    return Section("breakdown", t("Breakdown"), blocks)


def _one(c: Context, by: str, rows: pd.DataFrame) -> Iterator[Block]:
    t, is_header = c.t, by in c.study.study.breakdown
    title = t("By {column}", column=by if is_header else label(t, by).lower())
    names = [(name if is_header else term(t, name)) or t("(blank)") for name in rows["group"]]
    rows = rows.assign(group=names).rename(columns={"paid": "paid_to_date"})
    if not c.found.has_register:
        rows = rows.drop(columns=["paid_to_date", "outstanding", "expected_indemnity"])
    yield table_block(t, "breakdown", rows, _COLUMNS, title=title)
    top = rows.nlargest(MOST_BARS, "expected_ultimate").iloc[::-1]
    if len(top) < 3 or top["p90"].isna().all():
        return
    unit, scale = c.money_axis(label(t, "expected_ultimate"), top["p90"].max())
    points = {
        "type": "scatter",
        "mode": "markers",
        "x": values(top["expected_ultimate"] / unit),
        "y": [plain(name) for name in top["group"]],
        "marker": {"color": BLUE, "size": 10},
        "hoverinfo": "x+y",
        "showlegend": False,
    }
    ranges = points | {
        "mode": "lines",
        "x": [
            end
            for ends in zip(*(values(top[p] / unit) for p in ("p10", "p90")), strict=True)
            for end in (*ends, None)
        ],
        "y": [end for name in top["group"] for end in (plain(name), plain(name), None)],
        "line": {"color": BLUE, "width": 2},
    }
    yield Chart(
        title=title,
        reading=t("Each dot is a group's expected cost, and its line runs from P10 to P90."),
        traces=[ranges, points],
        layout=axes(scale, axis("", type="category")),
        wide=True,
    )
