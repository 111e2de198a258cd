"""What each crop and state adds to the tail, and what holding them together saves."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Figure, Figures, Links, Section, Text
from rsloss.app.results import ALL

SHARES = [
    "sum_insured",
    "expected_loss",
    "tvar_99",
    "share",
    "tvar_99_alone",
    "diversification",
    "technical_premium",
]


def section(c: Context) -> Section:
    t, blocks = c.t, list[Block]()
    if "tvar_by_crop" in c.results:
        blocks += _shares(c, "crop", c.results["tvar_by_crop"], t("What each crop adds"))
    if "tvar_by_state" in c.results:
        rows = c.results["tvar_by_state"]
        whole = rows[rows["crop"] == ALL] if "crop" in rows else rows
        blocks += _shares(c, "state", whole, t("What each state adds"))
        if "crop" in rows:
            blocks += c.tables(
                "tvar_by_crop_and_state",
                ["crop", "state", *SHARES],
                rows=rows[rows["crop"] != ALL],
                largest_first="tvar_99",
                title=t("Each crop in each state"),
            )
    if len(c.study.crops) > 1:
        pages = [(term(t, crop), f"{crop}/{c.results.report.name}") for crop in c.study.crops]
        blocks.append(Links(title=t("Each crop's own report"), links=pages))
    return Section("crops", t("Crops and states"), blocks)


def this_season(c: Context) -> Iterator[Block]:
    """The summary of a whole book's season, which has no net results of its own."""
    t = c.t
    for level, rows in c.by_level(c.results["risk"].query("model == 'in_season'")):
        row = rows.iloc[0]
        line = t(
            "This season the whole book is expected to pay {paid:money}, with eight chances in ten "
            "of {low:money} to {high:money}.",
            paid=row["expected_loss"],
            low=row["p10"],
            high=row["p90"],
        )
        if row["p10"] == row["p90"]:
            line = t("This season the whole book pays {paid:money}.", paid=row["expected_loss"])
        yield Text(lines=[line], tone="lead", coverage=level)
        labels = {"expected_loss": t("Expected indemnity"), "p10": t("P10"), "p90": t("P90")}
        figures = [
            Figure(f"season_{key}", label, t.money(row[key]), row[key])
            for key, label in labels.items()
        ]
        yield Figures(figures=figures, coverage=level)


def _shares(c: Context, key: str, table: pd.DataFrame, title: str) -> Iterator[Block]:
    t = c.t
    for level, rows in c.by_level(table):
        parts, total = rows[rows[key] != ALL], rows[rows[key] == ALL].iloc[0]
        unit, amounts = c.money_axis(t("TVaR 99%"), parts["tvar_99_alone"].max())
        names = [term(t, name) for name in parts[key]]
        yield Chart(
            title=title,
            coverage=level,
            wide=True,
            traces=[
                charts.bars(names, parts["tvar_99_alone"] / unit, t("On its own"), charts.GREY),
                charts.bars(names, parts["tvar_99"] / unit, t("Within the book"), charts.RED),
            ],
            layout=charts.axes(charts.axis("", type="category"), amounts),
            reading=t(
                "Their tails on their own add up to {alone:money}. The book's is {together:money}, "
                "so diversification saves {saved:money}.",
                alone=total["tvar_99_alone"],
                together=total["tvar_99"],
                saved=total["diversification"],
            ),
        )
    yield from c.tables(f"tvar_by_{key}", [key, *SHARES], rows=table, title="")
