"""The reserve at each past month's end, against what the season finally cost."""

from collections.abc import Iterator

from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block


def section(c: Context) -> Section:
    blocks = list(_months(c)) if "backtest_reserve" in c.results else []
    return Section("past-reserve", c.t("The reserve, replayed"), blocks)


def verdicts(c: Context) -> Iterator[Block]:
    rows = c.results.tables.get("backtest_reserve")
    if rows is None or (rows := rows[rows["incurred"] != rows["final"]]).empty:
        return
    worst = rows.loc[(rows["expected_ultimate"] - rows["final"]).abs().idxmax()]
    line = c.t(
        "The season finally cost {final:money}. The reserve's range held that in {held} of "
        "{months} {months:month|months} before the end. The ultimate was furthest off on {date}, "
        "at {ultimate:money}.",
        final=worst["final"],
        held=int(rows["final"].between(rows["p10"], rows["p90"]).sum()),
        months=len(rows),
        date=worst["valued_on"].date(),
        ultimate=worst["expected_ultimate"],
    )
    yield Text(lines=[line], tone="lead")


def _months(c: Context) -> Iterator[Block]:
    t, rows = c.t, c.results["backtest_reserve"]
    money = rows.select_dtypes("number")
    unit, axis = c.money_axis(t("Final cost"), money.max(axis=None))
    days, money = rows["valued_on"], money / unit
    lines = {
        "final": (t("Final cost"), charts.INK),
        "expected_ultimate": (t("Expected ultimate"), charts.BLUE),
        "incurred": (t("Incurred"), charts.ORANGE),
        "expected_indemnity": (t("The forecast alone"), charts.RED),
    }
    yield Chart(
        title=t("The ultimate at each month's end"),
        traces=[
            *charts.band(days, money["p10"], money["p90"], t("P10 to P90")),
            *(charts.line(days, money[name], *style) for name, style in lines.items()),
        ],
        layout=charts.axes(charts.date_axis(t("Valuation date")), axis),
        reading=t(
            "Each month knows only the claims and the forecast of its own day. The months of one "
            "season err together, so test several seasons before you judge the range."
        ),
    )
    yield table_block(
        t,
        "backtest_reserve",
        rows,
        ["valued_on", "paid", "incurred", "expected_ultimate", "p10", "p90", "final"],
        title=t("The reserve, replayed"),
        reading=t("Incurred is what had been paid, plus the case reserves that are known."),
    )
