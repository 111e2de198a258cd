"""The reserve and the movement: their blocks of the first screen, and the detail behind them."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import term
from rsloss.app.report.charts import BLUE, GREEN, RED, axes, axis, plain, values
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Figure, Figures, Section, Text, table_block

_AMOUNTS = ["paid_to_date", "outstanding", "ibnr", "expected_ultimate"]


def opening(c: Context) -> Iterator[Block]:
    """With no register there is nothing to add to the expected indemnity, which is the reserve."""
    if not c.found.has_register:
        return
    t, row = c.t, c.results["reserve_total"].iloc[0]
    lines = [
        t(
            "The reserve is {reserve:money}: {outstanding:money} outstanding and {ibnr:money} "
            "still to come. With {paid:money} paid, the season is expected to cost "
            "{expected_ultimate:money}.",
            **row,
        )
    ]
    spread = unpaid = t("No range: the losses carry no error estimate")
    if pd.notna(row["p10"]):
        low, high = row["p10"], row["p90"]
        spread, unpaid = (
            t("P10–P90: {low:money} to {high:money}", low=low - paid, high=high - paid)
            for paid in (0, row["paid"])
        )
        lines.append(
            t(
                "There are eight chances in ten that it costs between {low:money} and "
                "{high:money}.",
                low=low,
                high=high,
            )
        )
    yield Text(lines=[" ".join(lines)], tone="lead")
    basis = t("Each policy on its own terms")
    if pd.notna(row["coverage"]):
        basis = t("Every policy at {level} coverage", level=t.level(row["coverage"]))
    shown = [
        ("reserve", t("Reserve"), unpaid),
        ("expected_ultimate", t("Expected ultimate"), spread),
        ("paid", t("Paid"), t("From the claims register")),
        ("outstanding", t("Outstanding"), t("From the claims register")),
        ("ibnr", t("IBNR"), basis),
    ]
    yield Figures(
        figures=[Figure(key, name, t.money(row[key]), row[key], say) for key, name, say in shown]
    )


def movement(c: Context) -> Iterator[Block]:
    t = c.t
    money = c.results.season_money
    levels = {level for level, _ in c.by_level("movement" if money is None else money)}
    for level, rows in c.by_level("movement"):
        if level not in levels:
            continue
        steps = rows.set_index("step")["expected_indemnity"].dropna()
        unit, scale = c.money_axis(t("Expected indemnity"), steps.abs().max())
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
        yield Chart(
            title=t("Why the expected indemnity moved"),
            reading=t(
                "Since the last run in this folder. The book, the data and the settings are "
                "changed in that order, and the book is settled again after each."
            ),
            traces=[waterfall],
            layout=axes(axis(""), scale, margin={"l": 10, "r": 14, "t": 24, "b": 10}),
            coverage=level,
            wide=True,
        )


def section(c: Context) -> Section:
    return Section("reserve", c.t("Reserve"), [*_by_municipality(c), *_earlier_runs(c)])


def _by_municipality(c: Context) -> Iterator[Block]:
    if "unmatched_claims" not in c.results:
        return
    t = c.t
    reserve, unmatched = (
        c.results[name].rename(columns={"paid": "paid_to_date"})
        for name in ("reserve", "unmatched_claims")
    )
    method = t(
        "The expected-loss method, policy by policy. A closed claim replaces its policy's "
        "forecast. An open claim counts as the larger of what is reported and the forecast, in "
        "each simulated season. A policy with no claim keeps its forecast. IBNR is the ultimate "
        "less what is paid and outstanding, so it includes the growth of open claims."
    )
    yield Text(title=t("How claims and forecast are joined"), lines=[method])
    yield table_block(
        t,
        "reserve",
        reserve.sort_values("expected_ultimate", ascending=False, kind="stable"),
        ["municipality", *_AMOUNTS, "expected_indemnity"],
        title=t("Reserve by municipality"),
    )
    if len(unmatched):
        yield table_block(
            t,
            "unmatched_claims",
            unmatched.rename(columns={"reason": "why"}).replace("", None),
            ["policy_id", "municipality", *_AMOUNTS, "why", "source"],
            title=t("Claims that are not in the reserve"),
        )


def _earlier_runs(c: Context) -> Iterator[Block]:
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
