"""Structures side by side."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block
from rsloss.app.report.sections.reinsurance_section import subject_line

_COLUMNS = [
    *["programme", "premium", "expected_loss", "commission", "expected_result"],
    *["chance_of_loss", "tvar_99", "capital", "return_on_capital"],
]


def section(c: Context) -> Section:
    blocks = list(_blocks(c, c.results["programmes"])) if "programmes" in c.results else []
    return Section("programmes", c.t("Programmes"), blocks)


def _blocks(c: Context, table: pd.DataFrame) -> Iterator[Block]:
    t, first = c.t, table.iloc[0]
    cedant = table[table["party"] == "cedant"]
    reinsurer = table[(table["party"] == "reinsurer") & (table["premium"] > 0)]
    lines = [subject_line(c, first["premium_basis"], table["premium"].iloc[:2].sum())]
    if pd.notna(first["coverage"]):
        lines.append(
            t("Programmes are compared at {level} coverage.", level=t.level(first["coverage"]))
        )
    lines += _verdict(c, cedant)
    yield Text(lines=lines)
    yield _chart(c, cedant, t("The cedant's result against its capital"))
    if len(reinsurer):
        yield _chart(c, reinsurer, t("The reinsurer's result against its capital"))
    yield table_block(
        t,
        "programmes_cedant",
        cedant,
        [*_COLUMNS[:3], "expenses", *_COLUMNS[3:]],
        title=t("For the cedant"),
        reading=t(
            "Premium is what it keeps after paying for every treaty. Capital is how far its result "
            "falls below the mean in the worst 1% of seasons."
        ),
    )
    yield table_block(
        t,
        "programmes_reinsurer",
        reinsurer,
        _COLUMNS,
        title=t("For the reinsurer"),
        reading=t(
            "Its result is before its own expenses, and its capital is for this book alone. A stop "
            "loss is sold at its quoted price, or else at its technical price."
        ),
    )


def _verdict(c: Context, cedant: pd.DataFrame) -> Iterator[str]:
    """Ranks by the result after paying for capital: a ratio would favour ceding everything."""
    rating = c.study.rating
    if rating and rating.cost_of_capital is not None:
        worth = cedant["expected_result"] - rating.cost_of_capital * cedant["capital"]
        yield c.t(
            'After paying {cost:.1%} for its capital, the cedant does best with "{name}": '
            "{worth:money} a season.",
            cost=rating.cost_of_capital,
            name=term(c.t, cedant.loc[worth.idxmax(), "programme"]),
            worth=worth.max(),
        )


def _chart(c: Context, rows: pd.DataFrame, title: str) -> Chart:
    t = c.t
    across, capital = c.money_axis(t("Capital"), rows["capital"].max())
    up, result = c.money_axis(t("Expected result"), rows["expected_result"].abs().max())
    traces = [
        charts.points(
            [row.capital / across],
            [row.expected_result / up],
            term(t, row.programme),
            charts.SERIES[number % len(charts.SERIES)],
            labels=[term(t, row.programme)],
            size=14,
        )
        for row, number in zip(rows.itertuples(), rows.index // 2, strict=True)
    ]
    return Chart(
        title=title,
        traces=traces,
        layout=charts.axes(capital, result),
        reading=t("Higher and further left is better: more result for less capital."),
    )
