"""How the figures moved from one valuation to the next."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.charts import BLUE, GREEN, RED, axes, axis, plain, values
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, table_block


def movement(c: Context) -> Iterator[Block]:
    t, money = c.t, c.results.season_money
    levels = {level for level, _ in c.by_level("movement" if money is None else money)}
    for level, rows in c.by_level("movement"):
        if level in levels:
            yield _waterfall(
                c,
                rows.set_index("step")["expected_indemnity"],
                t("Expected indemnity"),
                title=t("Why the expected indemnity moved"),
                reading=t(
                    "Since the previous valuation. The book, the data and the settings are "
                    "changed in that order, and the book is settled again after each."
                ),
                coverage=level,
            )


def rolled_forward(c: Context) -> Iterator[Block]:
    if "reserve_movement" not in c.results:
        return
    t, steps = c.t, c.results["reserve_movement"].set_index("step")
    lines = [t("Since the previous valuation. Payments lower the reserve, but not the ultimate.")]
    if "expected" in steps and steps.at["claims", "expected"] > 0:
        lines.append(
            t(
                "The open claims that have closed since cost {actual:money}, against "
                "{expected:money} expected.",
                **steps.loc["claims", ["actual", "expected"]],
            )
        )
    title = t("Why the reserve moved")
    yield _waterfall(c, steps["reserve"], t("Reserve"), title=title, reading=" ".join(lines))


def _waterfall(
    c: Context,
    steps: pd.Series,
    name: str,
    *,
    title: str,
    reading: str,
    coverage: float | None = None,
) -> Chart:
    t, steps = c.t, steps.dropna()
    unit, scale = c.money_axis(name, steps.abs().max())
    is_total = steps.index.isin(["previous", "current"])
    waterfall = {
        "type": "waterfall",
        "x": [plain(term(t, step)) for step in steps.index],
        "y": values(steps / unit),
        "measure": ["absolute" if total else "relative" for total in is_total],
        "text": [
            plain(("+" if amount >= 0.5 and not total else "") + t.money(amount))
            for amount, total in zip(steps, is_total, strict=True)
        ],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+text",
        "increasing": {"marker": {"color": RED}},
        "decreasing": {"marker": {"color": GREEN}},
        "totals": {"marker": {"color": BLUE}},
        "showlegend": False,
    }
    return Chart(
        title=title,
        reading=reading,
        traces=[waterfall],
        layout=axes(axis(""), scale, margin={"l": 10, "r": 14, "t": 24, "b": 10}),
        coverage=coverage,
        wide=True,
    )


def by_date(c: Context) -> Iterator[Block]:
    t, rows = c.t, c.results.tables.get("valuations")
    if rows is None or len(rows) < 2:
        return
    unit, scale = c.money_axis(t("Amount"), rows[["expected_ultimate", "p90"]].max(axis=None))
    days, ranged = rows["valued_on"], rows.dropna(subset="p10")
    lines = [
        ("expected_ultimate", t("Expected ultimate"), BLUE),
        ("incurred", t("Incurred"), charts.ORANGE),
        ("paid", t("Paid"), GREEN),
    ]
    yield Chart(
        title=t("The season, valuation by valuation"),
        reading=t("Incurred is paid plus outstanding. The gap from it to the ultimate is IBNR."),
        traces=[
            *charts.band(
                ranged["valued_on"], ranged["p10"] / unit, ranged["p90"] / unit, "P10–P90"
            ),
            *(charts.line(days, rows[key] / unit, *style, dots=True) for key, *style in lines),
        ],
        layout=axes(charts.date_axis(t("Valuation date")), scale),
    )


def earlier_runs(c: Context) -> Iterator[Block]:
    if "movement" not in c.results or "season_runs" not in c.results:
        return
    runs = c.results["season_runs"].rename(columns={"paid": "paid_to_date"})
    columns = ["run", "as_of", "sum_insured", "expected_indemnity", "from_book", "from_data"]
    for level, _ in c.by_level(c.results.season_money):
        yield table_block(
            c.t,
            "season_runs",
            c.at(runs, level),
            [*columns, "from_settings", "paid_to_date", "expected_ultimate"],
            title=c.t("The season's runs so far"),
            coverage=level,
        )
