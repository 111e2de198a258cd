"""The book's losses under each stress, and under each end to the season."""

from collections.abc import Iterator

import pandas as pd

from rsloss.app.columns import term
from rsloss.app.report import charts
from rsloss.app.report.context import Context
from rsloss.app.report.page_blocks import Block, Chart, Section, Text, table_block

_COLUMNS = ["what_if", "harvests", "perspective", "expected_loss", "against_base", "p10", "p90"]


def section(c: Context) -> Section:
    t, blocks = c.t, list[Block]()
    titles = {
        "remainder_losses": t("If the rest of the season is dry, ordinary or wet"),
        "what_if": t("The study's what-ifs"),
    }
    tables = {name: c.results[name] for name in titles if name in c.results}
    if tables:
        blocks.append(Text(lines=list(_in_words(c, tables))))
    for name, rows in tables.items():
        base = rows[rows["name"] == "base"].set_index("perspective")["expected_loss"]
        change = rows["expected_loss"] - rows["perspective"].map(base)
        rows = rows.assign(what_if=rows["name"], against_base=change.mask(rows["name"] == "base"))
        rows = rows[rows["perspective"] != "ceded"]
        blocks.append(_chart(c, rows, titles[name]))
        blocks.append(table_block(t, name, rows, [*_COLUMNS, "tvar_99"], title=""))
    return Section("what_if", t("What if"), blocks)


def _in_words(c: Context, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    t = c.t
    if (ends := tables.get("remainder_losses")) is not None:
        gross = ends[ends["perspective"] == "gross"].set_index("name")["expected_loss"]
        yield t(
            "On the forecast yields, the book pays {base:money}. That becomes {driest:money} if "
            "the rest of the season is the driest on record, {median:money} if it is the median, "
            "and {wettest:money} if it is the wettest.",
            **gross.reindex(["base", "driest", "median", "wettest"]).to_dict(),
        )
    if (next(iter(tables.values()))["basis"] == "any_season").all():
        yield t(
            "These are losses in any season, under the heavy-tail model. Like a past season, the "
            "book has that season's yields, and so one loss with no range."
        )
    else:
        yield t("These are this season's losses, as the yields settle the policies.")
    if c.found.has_register and (reserve := c.found.whole_reserve):
        yield t(
            "They do not use the claims register: no amount paid, no case reserve, no lapsed "
            "notice and no claim on a product that is not modelled. So the first row is the "
            "expected indemnity, and not the reserve's ultimate of {ultimate:money}. Read each "
            "what-if by its change from that row.",
            ultimate=reserve.reserve_total["expected_ultimate"].iloc[0],
        )
    if c.study.reinsurance:
        yield t("Net losses are after every treaty, with its terms and premiums unchanged.")


def _chart(c: Context, rows: pd.DataFrame, title: str) -> Chart:
    t = c.t
    unit, losses = c.money_axis(t("Expected loss"), rows["p90"].max())
    traces = []
    for name, colour in (("gross", charts.RED), ("net", charts.BLUE)):
        if len(own := rows[rows["perspective"] == name]):
            names = [term(t, each) for each in own["name"]]
            whiskers = {
                "symmetric": False,
                "array": charts.values((own["p90"] - own["expected_loss"]) / unit),
                "arrayminus": charts.values((own["expected_loss"] - own["p10"]) / unit),
                "color": charts.INK,
                "thickness": 1,
            }
            bars = charts.bars(names, own["expected_loss"] / unit, term(t, name), colour)
            traces.append(bars | {"error_y": whiskers})
    return Chart(
        title=title,
        wide=True,
        traces=traces,
        layout=charts.axes(charts.axis("", type="category"), losses),
        reading=t("Each bar is an expected loss, and its whisker runs from P10 to P90."),
    )
